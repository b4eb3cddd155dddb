"""Recognises the format of a key log, and sorts its lines into events, chatter and rejects."""

import logging
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.keylogs import FORMATS
from typobeam.formats.keylogs.format import NEVER, Format, event_table
from typobeam.formats.keylogs.table import COLUMNS, has_columns, table_events
from typobeam.formats.keylogs.templates import without_colour
from typobeam.schemas.chords import EVENTS, RESTART
from typobeam.schemas.tables import REJECTS

_BLANK_OR_COMMENT = r"^[\s,;]*$|^# "
_HEAD_LINES = 200
# A log may begin with this many lines of chatter, of which so many may be unknown to us.
_SAMPLE_LINES, _MAX_STRANGE_LINES = 5000, 200


@dataclass
class LogReader:
    """Reads one log, a block at a time. Its fields are plain values, to be saved as JSON."""

    source: str
    format: str | None = None
    head: list[str] = field(default_factory=list)
    waiting: list[tuple[int, str]] = field(default_factory=list)
    """The numbered lines that came before the format was known."""
    mask_kind: int | None = None
    held: tuple[int, str] | None = None
    """A last line that waits for the next."""
    has_advised: bool = False

    def read(self, numbers: np.ndarray, lines: pa.Array) -> tuple[pa.Table, pa.Table]:
        """Return the EVENTS and the REJECTS of the next lines."""
        lines = without_colour(lines)
        if len(self.head) < _HEAD_LINES:
            filled = [line[:1000] for line in lines[:_SAMPLE_LINES].to_pylist() if line.strip()]
            self.head += filled[: _HEAD_LINES - len(self.head)]
        if self.format is None:
            return self._recognise(numbers, lines)
        return self._sort(FORMATS[self.format], numbers, lines)

    def read_table(self, numbers: np.ndarray, cells: pa.Table) -> tuple[pa.Table, pa.Table]:
        """Do the same for rows of Parquet or of a workbook."""
        if not has_columns(cells.column_names):
            found = ", ".join(cells.column_names[:20])
            raise TypobeamError(f"{self.source}: found the columns {found}; expected {COLUMNS}.")
        try:
            events = table_events(np.arange(len(cells)), cells, self.mask_kind)
        except pa.ArrowNotImplementedError:
            raise TypobeamError(f"{self.source}: {COLUMNS} must be numbers or text.") from None
        self.mask_kind = self.mask_kind or pc.max(events["kind"]).as_py()
        bad = np.delete(np.arange(len(cells)), events["line"].to_numpy())
        raw = pa.array(map(str, cells.take(bad).to_pylist()), pa.string())
        events = _with(events, line=numbers[events["line"].to_numpy()])
        return events, self._rejects(numbers[bad], "not a key event", raw)

    def finish(self) -> None:
        """Refuse a file that ended without showing itself to be a log."""
        if strange := self._strange():
            raise self._no_log(*strange[0])
        if self.format and self.held:
            self._advise(FORMATS[self.format], self.held[0])

    def _recognise(self, numbers: np.ndarray, lines: pa.Array) -> tuple[pa.Table, pa.Table]:
        for start in range(0, len(lines), _SAMPLE_LINES):
            stop = start + _SAMPLE_LINES
            self.waiting += zip(
                numbers[start:stop].tolist(), lines[start:stop].to_pylist(), strict=True
            )
            waiting_numbers, texts = zip(*self.waiting, strict=True)
            sample = pa.array(texts, pa.string())
            if found := self._best_format(sample):
                self.format, self.waiting = found.name, []
                numbers = np.concatenate([waiting_numbers, numbers[stop:]])
                return self._sort(found, numbers, pa.concat_arrays([sample, lines[stop:]]))
            strange = self._strange()
            if len(strange) >= _MAX_STRANGE_LINES:
                raise self._no_log(*strange[0])
            if len(self.waiting) >= _SAMPLE_LINES:
                self.waiting = strange
        return EVENTS.empty_table(), REJECTS.empty_table()

    def _best_format(self, lines: pa.Array) -> Format | None:
        filled = len(lines) - int(_matching(lines, _BLANK_OR_COMMENT).sum())
        best, most = None, 0
        for candidate in FORMATS.values():
            parsed = candidate.parse(lines, tuple(self.head))
            found = len(parsed.events) + len(parsed.unplaced)
            if found > most and (candidate.is_distinctive or 2 * found > filled):
                best, most = candidate, found
        return best

    def _strange(self) -> list[tuple[int, str]]:
        lines = pa.array([text for _, text in self.waiting], pa.string())
        known = _matching(lines, _BLANK_OR_COMMENT)
        for candidate in FORMATS.values():
            for pattern in (candidate.chatter, candidate.restart, candidate.dropped):
                known |= _matching(lines, pattern)
        return [self.waiting[row] for row in np.flatnonzero(~known)]

    def _no_log(self, number: int, line: str) -> TypobeamError:
        known = "; ".join(f"{name} ({form.example})" for name, form in FORMATS.items())
        return TypobeamError(
            f"{self.source}, line {number}: {line[:80]!r} is not from a key log. "
            f"The formats known are {known}."
        )

    def _sort(
        self, form: Format, numbers: np.ndarray, lines: pa.Array
    ) -> tuple[pa.Table, pa.Table]:
        numbers, lines = self._without_continued(form, numbers, lines)
        events, *faulty = form.parse(lines, tuple(self.head))
        torn, unplaced = (np.asarray(rows, np.int64) for rows in faulty)
        if len(unplaced):
            self._advise(form, numbers[unplaced[0]])
        read = np.concatenate([events["line"].to_numpy(), torn, unplaced])
        others = np.delete(np.arange(len(lines)), read)
        others = others[~_matching(lines.take(others), form.chatter)]
        others = others[~_matching(lines.take(others), _BLANK_OR_COMMENT)]
        restarts = _matching(lines.take(others), form.restart)
        dropped = _matching(lines.take(others), form.dropped)
        messages = lines.take(others[restarts])
        events = pa.concat_tables(
            [events, event_table(others[restarts], kind=RESTART, mask=0, device=messages)]
        )
        rows = events["line"].to_numpy()
        if (np.diff(rows) < 0).any():
            events, rows = events.sort_by("line"), np.sort(rows)
        reasons = {
            "torn line": torn,
            "a key that the log does not name": unplaced,
            "messages dropped": others[dropped],
            "torn or unknown line": others[~restarts & ~dropped],
        }
        rejects = [self._rejects(numbers[at], why, lines.take(at)) for why, at in reasons.items()]
        raw = pa.DictionaryArray.from_arrays(rows, lines)
        return _with(events, line=numbers[rows], raw=raw), pa.concat_tables(rejects)

    def _without_continued(
        self, form: Format, numbers: np.ndarray, lines: pa.Array
    ) -> tuple[np.ndarray, pa.Array]:
        if self.held:
            numbers = np.append(self.held[0], numbers)
            lines, self.held = pa.concat_arrays([pa.array(self.held[1:]), lines]), None
        if form.continued != NEVER and _matching(lines[-1:], form.continued).any():
            self.held = int(numbers[-1]), lines[-1].as_py()
            return numbers[:-1], lines[:-1]
        return numbers, lines

    def _advise(self, form: Format, line: int) -> None:
        if not self.has_advised:
            self.has_advised = True
            message = "%s, line %d: the log does not say which key moved; %s"
            logging.getLogger(__name__).warning(message, self.source, line, form.placing_advice)

    def _rejects(self, numbers: np.ndarray, reason: str, raw: pa.Array) -> pa.Table:
        source, reasons = (pa.repeat(text, len(raw)) for text in (self.source, reason))
        return pa.table([source, numbers, reasons, raw], schema=REJECTS)


def _matching(lines: pa.Array, pattern: str) -> np.ndarray:
    if len(lines) == 0:
        return np.zeros(0, bool)
    return np.array(pc.match_substring_regex(lines, pattern))


def _with(events: pa.Table, **columns: np.ndarray | pa.Array) -> pa.Table:
    return pa.table([columns.get(name, events[name]) for name in EVENTS.names], schema=EVENTS)
