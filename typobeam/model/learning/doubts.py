"""Find the words of a line that are worth asking its writer about, and what to offer for them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa

from typobeam.model.engine import Engine, State
from typobeam.model.options import MAX_EDITS, MAX_STATES
from typobeam.model.text.characters import fold

# A known word is doubted if the probability that it is right as typed is below this.
_SURE = 0.8
# Candidates that cut the line elsewhere are harder to follow, so they must be this likely.
_WORTH_RESPACING = 0.01
_MOST_SUGGESTIONS = 30


class Suggestion(NamedTuple):
    """Text that could stand in place of `line[start:stop]`."""

    start: int
    stop: int
    text: str

    def applied_to(self, line: str) -> str:
        """Return the line with this suggestion in place."""
        return line[: self.start] + self.text + line[self.stop :]


class Doubt(NamedTuple):
    start: int
    stop: int
    known: bool
    """Whether what was typed is a word of the model."""


def find_doubts(engine: Engine, line: str) -> Iterator[Doubt]:
    """List, from the left, what the corrector would change, nearly would, or does not know."""
    path = sorted((s for s in engine.trellis(line) if s.chosen), key=lambda state: state.start)
    knows = engine.knows(pa.array([state.typed for state in path], pa.string()))
    for state, known in zip(path, knows, strict=True):
        is_unknown = not known and _is_plain_word(state.typed, engine.dictionary.alphabet)
        if state.kind != "keep" or state.posterior < _SURE or is_unknown:
            yield Doubt(state.start, state.stop, bool(known))


def suggestions(
    engine: Engine, line: str, start: int, stop: int, fixed: int = 0
) -> list[Suggestion]:
    """Rank changes to `line[start:stop]` in context. None touches the line before `fixed`."""
    # The wider search can settle on another cut of the line, and never try the corrector's own.
    made = [state for state in engine.trellis(line) if state.chosen]
    touching = [
        state
        for state in (*made, *_suspicious(engine).trellis(line))
        if state.kind != "keep" and fixed <= state.start < stop and state.stop > start
        if state.posterior > _WORTH_RESPACING
        or (state.posterior > 0 and state[:2] == (start, stop) and state.kind != "split")
    ]
    touching.sort(key=lambda state: -state.posterior)
    in_context = [_covering(state, line, start, stop) for state in touching]
    # The lattice holds few candidates of a word, so the rest are ranked without context.
    [alone] = engine.suggest(pa.array([line[start:stop]]), _MOST_SUGGESTIONS).to_pylist()
    alone.sort(key=lambda words: " " in words)
    distinct: dict[str, Suggestion] = {}
    for candidate in [*in_context, *(Suggestion(start, stop, word) for word in alone)]:
        distinct.setdefault(candidate.applied_to(line), candidate)
    return [candidate for changed, candidate in distinct.items() if changed != line]


def suggestions_for_guess(engine: Engine, line: str, doubt: Doubt, guess: str) -> list[Suggestion]:
    """Offer a writer's second try and the words near it; the try leads if it is a word."""
    typed = line[doubt.start : doubt.stop]
    if typed[0].isupper() and guess.islower():
        guess = guess.upper() if typed.isupper() and len(typed) > 1 else guess.capitalize()
    tried = Suggestion(doubt.start, doubt.stop, guess)
    stop = doubt.start + len(guess)
    near = [
        tried._replace(text=candidate.text)
        for candidate in suggestions(engine, tried.applied_to(line), doubt.start, stop, doubt.start)
        if candidate.stop == stop
    ]
    # A guess that is no known word comes fifth, so that a name can still be spelled out.
    near.insert(0 if engine.knows(pa.array(guess.split())).all() else 4, tried)
    return near


@lru_cache(maxsize=1)
def _suspicious(engine: Engine) -> Engine:
    """Widen the search, since a word that the writer is asked about is usually wrong."""
    wide = replace(engine.options, states=MAX_STATES, max_edits=MAX_EDITS, error_rate=0.5)
    return replace(engine, options=wide)


def _is_plain_word(typed: str, alphabet: str) -> bool:
    """Rule out punctuation, codes, acronyms and other scripts, which are not for checking."""
    letters = fold(typed).replace("'", "")
    return letters.isalpha() and typed[1:].islower() and set(letters) <= set(alphabet)


def _covering(state: State, line: str, start: int, stop: int) -> Suggestion:
    """Widen a state with the typed text, so that it replaces the whole doubt."""
    start, stop = min(start, state.start), max(stop, state.stop)
    return Suggestion(start, stop, line[start : state.start] + state.word + line[state.stop : stop])
