"""Gathers presses and releases into chords."""

from typing import NamedTuple

import numpy as np

from typobeam.keyboards.chords.events import Events
from typobeam.keyboards.chords.timing import Timing
from typobeam.native.jit import kernel, step
from typobeam.schemas.chords import CHORD, PRESS, RELEASE, RESTART

# The fingers of one chord land within this time of each other; a later press may begin the next.
_ROLL_MS = 100.0
# A key is stuck if it stays down this long, or through this many strokes of the others.
_STUCK_MS, _STUCK_STROKES = 5000.0, 3
_UNDECIDED = -1


class Marks(NamedTuple):
    """What was found at each event."""

    chord: np.ndarray
    """The mask of the chord that begins here, or 0."""
    hold: np.ndarray
    stuck: np.ndarray
    """Keys given up for stuck here."""
    stray: np.ndarray
    """A key that came up without having gone down."""


def assemble(events: Events, down: int, timing: Timing, idle: float) -> tuple[Marks, int]:
    """Mark the events whose chords are complete; also return the keys down after them.

    `down` are the keys held before, and `idle` is how long the keyboard has been silent since.
    The events beyond the marks must be passed in again with the next ones.
    """
    count = len(events.kind)
    chord, stuck, stray = (np.zeros(count, np.int64) for _ in range(3))
    marks = Marks(chord, np.full(count, np.nan), stuck, stray)
    timeout = float(timing.timeout_ms) if timing.rule == "timeout" else np.inf
    done, down = _assemble(events, down, timing.rule == "first-up", timeout, idle, marks)
    return Marks(*(column[:done] for column in marks)), down


@kernel
def _assemble(
    events: Events, down: int, first_up: bool, timeout: float, idle: float, marks: Marks
) -> tuple[int, int]:
    at = 0
    while at < len(events.kind):
        kind, mask, stop = events.kind[at], events.mask[at], at + 1
        if kind == PRESS:
            stop, mask, still_down = _chord(events, at, down, first_up, timeout, idle, marks)
            if stop == _UNDECIDED:
                break
            down = still_down
            timed_out = timeout < np.inf and down & mask != 0
            marks.chord[at] = mask
            marks.hold[at] = timeout if timed_out else events.time[stop - 1] - events.time[at]
        elif kind == RELEASE:
            marks.stray[at] = mask & ~down
            down &= ~mask
        elif kind == CHORD:
            marks.chord[at] = mask
        elif kind == RESTART:
            marks.stuck[at], down = down, 0
        at = stop
    return at, down


@step
def _chord(
    events: Events, first: int, down: int, first_up: bool, timeout: float, idle: float, marks: Marks
) -> tuple[int, int, int]:
    """Read the chord that a press begins: where it stops, its mask and the keys left down."""
    time, count = events.time, len(events.kind)
    mask, lifted = 0, False
    for at in range(first, count):
        kind, key = events.kind[at], events.mask[at]
        wait = time[at] - time[at - 1] if at > first else 0.0
        if time[at] - time[first] > timeout:
            return at, mask, down
        if kind > PRESS or (kind == PRESS and wait > _STUCK_MS):
            marks.stuck[at - 1] |= down
            return at, mask, 0
        if kind == PRESS:
            if down and (at == first or lifted or key & down or wait > _ROLL_MS):
                stuck = _stuck_keys(events, at, down, idle)
                if stuck == _UNDECIDED:
                    return _UNDECIDED, 0, 0
                down &= ~stuck
                marks.stuck[max(first, at - 1)] |= stuck
                if mask and not down & mask:
                    return at, mask, down
            down, mask = down | key, mask | key
        elif not key & down:
            marks.stray[at] = key
        elif first_up and key & mask:
            return at + 1, down, down & ~key
        else:
            down, lifted = down & ~key, True
            if not down & mask:
                return at + 1, mask, down
    if time[count - 1] + idle - time[first] > timeout:
        return count, mask, down
    if idle > _STUCK_MS:
        marks.stuck[count - 1] |= down
        return count, mask, 0
    return _UNDECIDED, 0, 0


@step
def _stuck_keys(events: Events, first: int, down: int, idle: float) -> int:
    """Look ahead for the held keys that go down again, or never come up."""
    stuck, strokes, lifted = 0, 0, True
    for at in range(first, len(events.kind)):
        kind, key = events.kind[at], events.mask[at]
        if kind == PRESS:
            strokes += lifted
            stuck |= down & key
        lifted = kind == RELEASE
        late = kind == PRESS and events.time[at] - events.time[first] > _STUCK_MS
        if kind > PRESS or late or strokes >= _STUCK_STROKES:
            return stuck | down
        down &= ~key
        if not down:
            return stuck
    return stuck | down if idle > _STUCK_MS else _UNDECIDED
