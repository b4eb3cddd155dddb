"""One keyboard's events as arrays: on a steady clock, key by key, and free of switch bounce."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from typobeam.native.jit import kernel
from typobeam.schemas.chords import PRESS, RELEASE, RESTART, STATE, TOGGLE

# Firmware may log events slightly out of order; a longer step back is a wrap or a restart.
_JITTER_MS = 200.0
# A key that seems to have been down for longer than this has lost its release.
_LONGEST_HOLD_MS = 3000.0


class Events(NamedTuple):
    """Key events as parallel arrays, with one element for each event."""

    line: np.ndarray
    time: np.ndarray
    """Milliseconds; NaN in a log without times."""
    kind: np.ndarray
    mask: np.ndarray

    @classmethod
    def of(cls, *columns: ArrayLike) -> "Events":
        """Make events of any sequences; with no arguments, none."""
        types = (np.int64, np.float64, np.int64, np.int64)
        return cls(*map(np.array, columns or [()] * len(types), types))

    def take(self, rows: slice | np.ndarray) -> "Events":
        """Select some of the events."""
        return Events(*(column[rows] for column in self))

    def then(self, later: "Events") -> "Events":
        """Return these events followed by later ones."""
        return Events(*map(np.concatenate, zip(self, later, strict=True)))


@dataclass
class Clock:
    """Turns a timer that wraps and restarts into a time that never goes back."""

    timer: float = np.nan
    host: float = np.nan
    offset: float = 0.0
    now: float = np.nan

    def steady(self, events: Events, period: float, host: np.ndarray) -> Events:
        """Retime events. Where a timer with no `period` goes back, insert a RESTART."""
        timer, host = _filled(self.timer, events.time), _filled(self.host, host)
        steps = np.nan_to_num(np.diff(timer))
        if period:
            elapsed = (steps + _JITTER_MS) % period - _JITTER_MS
            elapsed += period * np.nan_to_num((np.diff(host) - elapsed) / period).round().clip(0)
            restarts = np.zeros(0, np.int64)
        else:
            elapsed = np.where(steps < -_JITTER_MS, 0, steps)
            restarts = np.flatnonzero(steps < -_JITTER_MS)
        offsets = self.offset + np.cumsum(elapsed - steps)
        time = np.fmax.accumulate(np.append(self.now, timer[1:] + offsets))[1:]
        self.timer, self.host, self.offset, self.now = timer[-1], host[-1], offsets[-1], time[-1]
        inserted: tuple[ArrayLike, ...] = (events.line[restarts], time[restarts], RESTART, 0)
        columns = zip(events._replace(time=time), inserted, strict=True)
        return Events(*(np.insert(column, restarts, values) for column, values in columns))


def _filled(previous: float, times: np.ndarray) -> np.ndarray:
    """Put `previous` first, and give each missing time the one before it."""
    times = np.append(previous, times)
    return times[np.maximum.accumulate(np.where(np.isnan(times), 0, np.arange(len(times))))]


def resolve_toggles(events: Events, down_at: dict[str, float]) -> Events:
    """Make each key's TOGGLEs a press and a release in turn. `down_at` is kept up to date."""
    if not down_at and not (events.kind == TOGGLE).any():
        return events
    kinds = events.kind.copy()
    for row in np.flatnonzero((kinds == TOGGLE) | (kinds == RESTART)).tolist():
        key, time = str(events.mask[row]), float(events.time[row])
        if kinds[row] == RESTART:
            down_at.clear()
        elif time - down_at.pop(key, -np.inf) <= _LONGEST_HOLD_MS:
            kinds[row] = RELEASE
        else:
            kinds[row], down_at[key] = PRESS, time
    return events._replace(kind=kinds)


def key_by_key(events: Events, down: int, keys: int) -> tuple[Events, int]:
    """Turn each STATE into releases and presses; also return the keys down after the last."""
    is_state = (events.kind == STATE) | (events.kind == RESTART)
    if not (events.kind == STATE).any():
        return events, 0 if is_state.any() else down
    states = np.append(down, events.mask[is_state])
    before = np.zeros_like(events.mask)
    before[is_state] = states[:-1]
    changes = np.stack([before & ~events.mask, events.mask & ~before], axis=1)
    changed = changes[:, :, None] >> np.arange(keys) & 1
    others = events.kind != STATE
    changed[others] = 0
    changed[others, 0, 0] = 1
    rows, pressed, positions = np.nonzero(changed)
    kind = np.where(others[rows], events.kind[rows], np.where(pressed, PRESS, RELEASE))
    mask = np.where(others[rows], events.mask[rows], 1 << positions)
    return Events(events.line[rows], events.time[rows], kind, mask), int(states[-1])


def debounce(events: Events, window: float, idle: float) -> tuple[Events, Events]:
    """Reduce each burst of one key's changes, `window` ms or less apart, to its net effect.

    `idle` is how long the keyboard is known to have been silent since. Return the settled events,
    and those to pass in again with the next ones.
    """
    if window == 0:
        return events, Events.of()
    kept, settled = _debounce(events, window, idle)
    rows = np.flatnonzero(kept)
    return events.take(rows[rows < settled]), events.take(rows[rows >= settled])


@kernel
def _debounce(events: Events, window: float, idle: float) -> tuple[np.ndarray, int]:
    count = len(events.kind)
    kept = np.ones(count, np.bool_)
    for first in range(count):
        if not kept[first] or events.kind[first] > PRESS:
            continue
        last, at = first, first + 1
        while at < count and events.time[at] - events.time[last] <= window:
            if events.kind[at] == RESTART:
                break
            if events.mask[at] == events.mask[first]:
                last = at
            at += 1
        if at == count and events.time[-1] + idle - events.time[last] <= window:
            return kept, first
        for bounce in range(first + 1, last + 1):
            kept[bounce] &= events.mask[bounce] != events.mask[first]
        kept[first] = events.kind[last] == events.kind[first]
    return kept, count
