"""The questions that `review` asks, a line at a time, which suits screen readers and scripts."""

import sys
from contextlib import suppress
from dataclasses import dataclass

import click

from typobeam.cli.terminal import printable
from typobeam.model.learning.doubts import Doubt, Suggestion
from typobeam.store.review_session import Review

_PAGE = 5
_CONTEXT = 36
_LONGEST_GUESS = 100
_KEYS = "number pick, m more, i ignore, a add word, u undo, r accept rest, q quit, or a guess"


class _QuitError(Exception):
    pass


def converse(review: Review) -> None:
    """Ask about each doubtful word until the file or the writer is done."""
    if sys.stdin.isatty():
        with suppress(ImportError):
            import readline  # noqa: F401 - gives input() line editing
    with suppress(_QuitError):
        while True:
            if doubt := review.next_doubt():
                _Question(review, doubt, review.suggestions(doubt)).ask()
            elif not review.steps:
                return click.echo("No doubtful words.")
            elif _answer("\nNo more doubtful words. u undo, Enter finish: ").lower() == "u":
                review.undo()
            else:
                break
    return None


def _answer(prompt: str) -> str:
    try:
        return input(prompt).strip()
    except (EOFError, KeyboardInterrupt):
        click.echo()
        raise _QuitError from None


@dataclass
class _Question:
    review: Review
    doubt: Doubt
    candidates: list[Suggestion]
    shown: int = 0

    def ask(self) -> None:
        line, start, stop = self.review.line, self.doubt.start, self.doubt.stop
        before = ("…" if start > _CONTEXT else "") + line[:start][-_CONTEXT:]
        after = line[stop:][:_CONTEXT] + ("…" if len(line) - stop > _CONTEXT else "")
        word = click.style(f"[{printable(line[start:stop])}]", bold=True, reverse=True)
        click.echo(f"\nLine {self.review.cursor.row + 1}: ", nl=False)
        click.echo(printable(before) + word + printable(after))
        self._show_more()
        while not self._settles(_answer("> ")):
            pass

    def _settles(self, answer: str) -> bool:
        """Act on an answer, and tell whether that ends this question."""
        match answer.lower():
            case "q":
                raise _QuitError
            case "i":
                self.review.ignore(self.doubt)
            case "a":
                self.review.add(self.doubt)
            case "r":
                click.echo(f"Corrections accepted: {self.review.accept_rest():,}.")
            case "u" if self.review.steps:
                self.review.undo()
            case number if number in map(str, range(1, self.shown + 1)):
                self.review.pick(self.candidates[int(number) - 1])
            case _:
                self._reconsider(answer)
                return False
        return True

    def _reconsider(self, answer: str) -> None:
        # "g a" guesses a word that is also a key.
        guess = answer.removeprefix("g ").strip()
        if answer.lower() == "u":
            click.echo("Nothing to undo.")
        elif answer.lower() == "m":
            self._show_more()
        elif len(answer) > 1 and _could_be_words(guess):
            self.candidates, self.shown = self.review.suggestions(self.doubt, guess), 0
            self._show_more()
        else:
            click.secho(_KEYS, dim=True)

    def _show_more(self) -> None:
        page = self.candidates[self.shown : self.shown + _PAGE]
        for number, candidate in enumerate(page, self.shown + 1):
            replaced = self.review.line[candidate.start : candidate.stop]
            is_wider = candidate[:2] != self.doubt[:2]
            click.echo(printable(f"{number:3} {candidate.text}" + f"  (for {replaced})" * is_wider))
        if not page:
            click.echo("No more suggestions." if self.shown else "No suggestions.")
        self.shown += len(page)
        click.secho(_KEYS, dim=True)


def _could_be_words(guess: str) -> bool:
    return len(guess) <= _LONGEST_GUESS and guess.isprintable() and any(map(str.isalpha, guess))
