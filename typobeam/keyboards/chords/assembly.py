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
# A layer's key that is down alone for longer than this opens the layer: ARTSEY's tapping term.
_LAYER_MS = 200.0
# Keys that are down together for no longer than this belong to two chords.
_OVERLAP_MS = 50.0
_UNDECIDED = -1

# How a chord ran into the next: that began after the first of its keys came up, or before.
ROLLED_AFTER_RELEASE, ROLLED_BEFORE_RELEASE = 1, 2


class Marks(NamedTuple):
    """What was found at each event."""

    chord: np.ndarray
    """The mask of the chord that begins here, or 0."""
    hold: np.ndarray
    stuck: np.ndarray
    """Keys given up for stuck here."""
    stray: np.ndarray
    """A key that came up without having gone down."""
    layer: np.ndarray
    """The key that is held to open a layer, from its press to its release."""
    rolled: np.ndarray
    """Whether the chord that begins here looks like two that overlap, and how; or 0."""


def assemble(
    events: Events, down: int, layer_keys: int, timing: Timing, idle: float
) -> tuple[Marks, int]:
    """Mark the events whose chords are complete; also return the keys down after them.

    `down` are the keys held before, and `idle` is how long the keyboard has been silent since.
    The events beyond the marks must be passed in again with the next ones.
    """
    count = len(events.kind)
    chord, stuck, stray, layer, rolled = (np.zeros(count, np.int64) for _ in range(5))
    marks = Marks(chord, np.full(count, np.nan), stuck, stray, layer, rolled)
    timeout = float(timing.timeout_ms) if timing.rule == "timeout" else np.inf
    first_up = timing.rule == "first-up"
    done, down = _assemble(events, down, layer_keys, first_up, timeout, idle, marks)
    stray &= ~layer
    return Marks(*(column[:done] for column in marks)), down


@kernel
def _assemble(
    events: Events,
    down: int,
    layer_keys: int,
    first_up: bool,
    timeout: float,
    idle: float,
    marks: Marks,
) -> tuple[int, int]:
    at, opened, closed = 0, 0, -1
    while at < len(events.kind):
        kind, mask, stop = events.kind[at], events.mask[at], at + 1
        if kind == PRESS and mask & layer_keys and not down and at > closed:
            opened, closed = at, _layer_end(events, at, idle)
            if closed == _UNDECIDED:
                break
            if closed > opened:
                for within in range(opened, closed + 1):
                    marks.layer[within] = mask
                at += 1
                continue
            closed = -1
        if kind == PRESS:
            stop, mask, still_down = _chord(events, at, down, first_up, timeout, idle, marks)
            if stop == _UNDECIDED:
                # A layer is passed in again whole, so that no state need be kept for it.
                return (opened, 0) if at <= closed else (at, down)
            if timeout == np.inf:
                marks.rolled[at] = _how_rolled(events, at, stop)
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
def _layer_end(events: Events, first: int, idle: float) -> int:
    """Find the release of a key that is held to open a layer. Return `first` if it opens none."""
    time, key = events.time, events.mask[first]
    for at in range(first + 1, len(time)):
        if not time[at] - time[first] > _LAYER_MS or events.kind[at] > PRESS:
            return first
        if time[at] - time[at - 1] > _STUCK_MS:
            return first
        if events.mask[at] == key:
            return at if events.kind[at] == RELEASE else first
    return first if idle > _STUCK_MS else _UNDECIDED


@step
def _how_rolled(events: Events, first: int, stop: int) -> int:
    """Look for a late press just before a chord's first release, or any press after it."""
    time, lifted = events.time, False
    for at in range(first + 1, stop):
        if events.kind[at] == PRESS and lifted:
            return ROLLED_AFTER_RELEASE
        if events.kind[at] == RELEASE and not lifted:
            lifted = True
            for late in range(first + 1, at):
                is_late = time[late] - time[late - 1] > _OVERLAP_MS
                if is_late and time[at] - time[late] <= _OVERLAP_MS:
                    return ROLLED_BEFORE_RELEASE
    return 0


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
