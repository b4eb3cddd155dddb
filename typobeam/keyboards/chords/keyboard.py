"""Follows one keyboard from events to chords to lines, a block of events at a time."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from typobeam.keyboards.chords.assembly import Marks, assemble
from typobeam.keyboards.chords.events import Clock, Events, debounce, key_by_key, resolve_toggles
from typobeam.keyboards.chords.layout import ENTER, Layout
from typobeam.keyboards.chords.shifts import Shifts
from typobeam.keyboards.chords.timing import Timing
from typobeam.schemas.chords import PRESS, RESTART

MAX_LINE_CHORDS = 10_000


class Chords(NamedTuple):
    """Chords as parallel arrays, with one element for each chord."""

    line: np.ndarray
    """Where in the log each began."""
    time: np.ndarray
    hold: np.ndarray
    mask: np.ndarray
    """With the number of any layer above its bits, as in `Layout.codes`. 0 marks a restart."""

    @classmethod
    def of(cls, *columns: list[float]) -> "Chords":
        """Make chords from a list for each field, or no chords from no lists."""
        types = (np.int64, np.float64, np.float64, np.int64)
        return cls(*map(np.array, columns or [()] * len(types), types))

    def take(self, rows: slice | np.ndarray) -> "Chords":
        """Select some of the chords."""
        return Chords(*(column[rows] for column in self))


class Typed(NamedTuple):
    """The lines that a block completed."""

    strokes: list[str]
    """For each line, a character per chord, with its backspaces and Enter."""
    chords: Chords
    faults: list[tuple[int, str, int]]
    """The log line, reason and keys of each stuck key, stray release and unknown use of a layer."""
    rolled: np.ndarray
    """For each chord that the block completed, its mark in `Marks.rolled`."""


@dataclass
class Keyboard:
    """What one keyboard has left unfinished. The result is the same however its log is cut."""

    clock: Clock = field(default_factory=Clock)
    last_state: int = 0
    bouncing: Events = field(default_factory=Events.of)
    down: int = 0
    open_chord: Events = field(default_factory=Events.of)
    open_line: Chords = field(default_factory=Chords.of)
    log_line: int = 0
    lines: int = 0
    at_margin: bool = True
    """Whether the last line ended with Enter, so that another Enter makes a blank line."""
    shifts: Shifts = field(default_factory=Shifts)
    toggled_at: dict[str, float] = field(default_factory=dict)
    """When each key went down that is logged only as changing, by its mask."""

    @property
    def is_busy(self) -> bool:
        """Whether it holds events or chords that are not yet part of a finished line."""
        return any(len(held.line) for held in (self.bouncing, self.open_chord, self.open_line))

    def type(self, events: Events, layout: Layout, timing: Timing, idle: float) -> Typed:
        """Take events on this keyboard's clock, followed by `idle` ms of known silence."""
        self.log_line = int(events.line.max(initial=self.log_line))
        if idle == np.inf:
            events = events.then(Events.of([self.log_line], [self.clock.now], [RESTART], [0]))
        events = resolve_toggles(events, self.toggled_at)
        events, self.last_state = key_by_key(events, self.last_state, len(layout.keys))
        events, self.bouncing = debounce(self.bouncing.then(events), timing.debounce_ms, idle)
        idle = 0.0 if len(self.bouncing.line) else idle

        events = self.open_chord.then(events)
        marks, self.down = assemble(events, self.down, sum(layout.layers), timing, idle)
        done = len(marks.chord)
        events, self.open_chord = events.take(slice(done)), events.take(slice(done, None))
        idle = 0.0 if len(self.open_chord.line) else idle

        codes, unknown = _on_layers(events, marks, layout)
        new = Chords(events.line, events.time, marks.hold, codes)
        new = new.take((codes > 0) | (events.kind == RESTART))
        chords = Chords(*map(np.concatenate, zip(self.open_line, new, strict=True)))
        strokes = _split_lines(chords, layout, 1000 * timing.pause_seconds, idle)
        chords = chords.take(chords.mask > 0)
        done = sum(map(len, strokes))
        self.open_line = chords.take(slice(done, None))
        faults = list(_faults(events, marks, unknown))
        return Typed(strokes, chords.take(slice(done)), faults, marks.rolled[marks.chord > 0])

    def save(self) -> dict[str, Any]:
        """Return the state as plain values, for JSON."""
        return {
            name: [column.tolist() for column in value] if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
        }

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> "Keyboard":
        """Make a keyboard again from what `save` returned."""
        arrays: dict[str, Any] = {
            "clock": Clock(**saved["clock"]),
            "shifts": Shifts(**saved.get("shifts", {})),
            "bouncing": Events.of(*saved["bouncing"]),
            "open_chord": Events.of(*saved["open_chord"]),
            "open_line": Chords.of(*saved["open_line"]),
        }
        return cls(**saved | arrays)


def _on_layers(events: Events, marks: Marks, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Return the code of each chord, and the keys of each use of a layer that types nothing."""
    codes, unknown = marks.chord.copy(), np.zeros_like(marks.chord)
    for held in layout.layers if marks.layer.any() else ():
        is_within = marks.layer == held
        is_chord = is_within & (marks.chord > 0)
        codes[is_chord] |= layout.layer_code(held)
        is_unknown = is_chord & ~np.isin(codes, list(layout.codes))
        is_own = is_within & (events.mask == held)
        is_unknown[:-1] |= is_own[:-1] & is_own[1:] & (events.kind[:-1] == PRESS)
        unknown[is_unknown], codes[is_unknown] = marks.chord[is_unknown] | held, 0
    return codes, unknown


def _split_lines(chords: Chords, layout: Layout, pause: float, idle: float) -> list[str]:
    """Return the strokes of each line that Enter, a pause, a restart or its length has ended."""
    points = layout.points[chords.mask]
    gaps = np.append(np.diff(chords.time) - np.nan_to_num(chords.hold[:-1]), idle)[: len(points)]
    ends = (points == ord(ENTER)) | (chords.mask == 0) | (gaps >= pause)
    is_chord = chords.mask > 0
    text = points[is_chord].astype("<u4").tobytes().decode("utf-32-le")
    lines, start = [], 0
    for stop in [*np.cumsum(is_chord)[ends].tolist(), None]:
        while (len(text) if stop is None else stop) - start > MAX_LINE_CHORDS:
            cut = text.rfind(" ", start, start + MAX_LINE_CHORDS) + 1 or start + MAX_LINE_CHORDS
            lines.append(text[start:cut])
            start = cut
        if stop is not None and stop > start:
            lines.append(text[start:stop])
            start = stop
    return lines


def _faults(events: Events, marks: Marks, unknown: np.ndarray) -> Iterator[tuple[int, str, int]]:
    for reason, keys in [
        ("stuck key", marks.stuck),
        ("release without a press", marks.stray),
        ("no text on the layer of a held key", unknown),
    ]:
        for at in np.flatnonzero(keys):
            yield int(events.line[at]), reason, int(keys[at])
