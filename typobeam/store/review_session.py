"""One writer's pass through one file. Each choice is on disk before the next is asked for."""

import hashlib
import os
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.output.documents import Document
from typobeam.model.learning.doubts import (
    Doubt,
    Suggestion,
    find_doubts,
    suggestions,
    suggestions_for_guess,
)
from typobeam.model.options import Options
from typobeam.model.text.characters import fold
from typobeam.schemas.choices import CHOICES
from typobeam.store.engines import load_engine
from typobeam.store.profiles import update_profile


class Cursor(NamedTuple):
    """Everything before this row, a line counted from 0, and column has been dealt with."""

    row: int
    column: int


class _Step(NamedTuple):
    """What it takes to undo one step."""

    cursor: Cursor
    lines: dict[int, str]
    chosen_at: datetime | None


class Review:
    """The state of a review: the document, the cursor, and the steps that can be undone."""

    def __init__(
        self, document: Document, user: str, models: Sequence[str], options: Options
    ) -> None:
        self.document = document
        self.cursor = Cursor(0, 0)
        self._steps: list[_Step] = []
        self._user, self._models, self._language = user, models, options.language
        self._plain_engine = load_engine(models, options)
        self._real_path = os.fsencode(os.path.realpath(document.path))
        self._learn(lambda choices: choices)

    @property
    def line(self) -> str:
        """The text of the line that the cursor is on."""
        return self.document.lines[self.cursor.row]

    @property
    def steps(self) -> int:
        """How many steps can be undone."""
        return len(self._steps)

    def next_doubt(self) -> Doubt | None:
        """Move on to the line of the next doubtful word, and return the word's place in it."""
        while self.cursor.row < len(self.document.lines):
            for doubt in find_doubts(self.engine, self.line):
                if self._is_open(self.cursor.row, doubt.start, doubt.stop):
                    return doubt
            self.cursor = Cursor(self.cursor.row + 1, 0)
        return None

    def suggestions(self, doubt: Doubt, guess: str | None = None) -> list[Suggestion]:
        """List the replacements that the file can hold: for a word, or near a guess at it."""
        if guess is None:
            found = suggestions(self.engine, self.line, doubt.start, doubt.stop, self.cursor.column)
        else:
            found = suggestions_for_guess(self.engine, self.line, doubt, guess)
        return [candidate for candidate in found if self.document.can_hold(candidate.text)]

    def pick(self, candidate: Suggestion) -> None:
        """Take a candidate. A word that the model lacks becomes one of the writer's own."""
        is_new = " " not in candidate.text and not self.engine.knows(pa.array([candidate.text]))[0]
        self._choose(
            ["pick", "add"] if is_new else ["pick"], candidate, self.line[: candidate.start]
        )

    def ignore(self, doubt: Doubt) -> None:
        """Leave a word alone: here if it is a known word, and all through the file if not."""
        before = self.line[: doubt.start] if doubt.known else None
        self._choose(["ignore"], self._kept(doubt), before)

    def add(self, doubt: Doubt) -> None:
        """Keep a word as it was typed, and add it to the writer's own words."""
        self._choose(["add"], self._kept(doubt), self.line[: doubt.start])

    def accept_rest(self) -> int:
        """Make the corrector's own edits from here on, and count them. They teach it nothing."""
        first, lines = self.cursor.row, self.document.lines
        edits = self.engine.decode(pa.array(lines[first:], pa.string())).edits
        changed: dict[int, str] = {}
        made = 0
        for edit in edits.sort_by([("start", "descending")]).to_pylist():
            index, candidate = (
                first + edit["row"],
                Suggestion(edit["start"], edit["stop"], edit["corrected"]),
            )
            if self._is_open(index, *candidate[:2]) and self.document.can_hold(candidate.text):
                changed[index] = candidate.applied_to(changed.get(index, lines[index]))
                made += 1
        self._advance(changed, Cursor(len(lines), 0), None)
        return made

    def undo(self) -> None:
        """Take back the last step: its edit, what was learned from it, and the cursor's move."""
        step = self._steps.pop()
        self.document.replace(step.lines)
        if step.chosen_at is not None:
            self._learn(lambda choices: choices.filter(pc.field("time") != step.chosen_at))
        self.cursor = step.cursor

    def _kept(self, doubt: Doubt) -> Suggestion:
        return Suggestion(doubt.start, doubt.stop, self.line[doubt.start : doubt.stop])

    def _choose(self, actions: list[str], candidate: Suggestion, before: str | None) -> None:
        typed, now = self.line[candidate.start : candidate.stop], datetime.now(UTC)
        rows = [
            (None, now, action, typed, candidate.text, self._place(before)) for action in actions
        ]
        choice = pa.table([list(column) for column in zip(*rows, strict=True)], CHOICES)
        self.document.check_unchanged()
        # The folder goes first: after a crash between the two, the word is only asked again.
        self._learn(lambda choices: pa.concat_tables([choices, choice]))
        after = Cursor(self.cursor.row, candidate.start + len(candidate.text))
        self._advance({self.cursor.row: candidate.applied_to(self.line)}, after, now)

    def _advance(self, changed: dict[int, str], to: Cursor, chosen_at: datetime | None) -> None:
        before = {index: self.document.lines[index] for index in changed}
        self.document.replace(changed)
        self._steps.append(_Step(self.cursor, before, chosen_at))
        self.cursor = to

    def _learn(self, change: Callable[[pa.Table], pa.Table]) -> None:
        profile = update_profile(self._user, change, self._models, self._language)
        self.engine = profile.applied_to(self._plain_engine)
        own = profile.choices.filter(pc.field("member").is_null())
        words = map(fold, own["intended"].to_pylist())
        self._settled = set(zip(own["place"].to_pylist(), words, strict=True))

    def _is_open(self, index: int, start: int, stop: int) -> bool:
        """Tell whether a span lies ahead, and no choice of this or an earlier review covers it."""
        line = self.document.lines[index]
        places = self._place(None), self._place(line[:start])
        settled = any((place, fold(line[start:stop])) in self._settled for place in places)
        return (index, start) >= self.cursor and not settled

    def _place(self, before: str | None) -> str:
        """Name the file, or a spot in it by the line's text so far, which outlasts edits above."""
        spot = b"" if before is None else b"\0" + before.encode()
        return hashlib.blake2b(self._real_path + spot, digest_size=8).hexdigest()
