"""The readings found so far, which all threads share without a lock.

Entries are only added. A full memo is replaced, and lives on while any thread still reads it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.jit import inline
from typobeam.model.atomics import add, claim, observe, publish
from typobeam.model.hashing import MISSING, place
from typobeam.model.readings import READING

# What some tokens are as typed (see SLOT), and where their readings are. Keys are odd.
_ENTRY = np.dtype(
    [("key", np.int64)]
    + [(name, np.int32) for name in ("first", "count", "id")]
    + [(name, np.float32) for name in ("score", "total")],
    align=True,
)
_FREE, _BEING_WRITTEN = 0, 2
_PROMISED, _READINGS = range(2)

ENTRY_COST = 2
"""The least room that an entry takes, which keeps the table of entries half free."""


class Memo(NamedTuple):
    used: NDArray[np.int64]
    entries: NDArray[np.void]
    readings: NDArray[np.void]


def new_memo(room: int) -> Memo:
    """Make room for so many readings. Memory is mapped only as it fills."""
    return Memo(np.zeros(2, np.int64), np.zeros(room, _ENTRY), np.zeros(room, READING))


@inline
def reserve(memo: Memo, room: int) -> bool:
    """Ask for room, which a thread must have before it adds anything."""
    return bool(add(memo.used, _PROMISED, room) + room <= len(memo.readings))


@inline
def add_readings(memo: Memo, count: int) -> int:
    """Return the first of so many unused places in `memo.readings`."""
    return int(add(memo.used, _READINGS, count))


@inline
def find_entry(memo: Memo, key: int) -> int:
    """Return the place of a key's entry, or MISSING."""
    at = place(key, len(memo.entries))
    while True:
        held = observe(memo.entries, at)
        if held in (key, _FREE):
            return at if held == key else MISSING
        at = at + 1 if at + 1 < len(memo.entries) else 0


@inline
def start_entry(memo: Memo, key: int) -> int:
    """Take a place for a key. Two threads may each take one, and will write the same in it."""
    at = place(key, len(memo.entries))
    while not claim(memo.entries, at, _BEING_WRITTEN):
        at = at + 1 if at + 1 < len(memo.entries) else 0
    return at


@inline
def finish_entry(memo: Memo, at: int, key: int) -> None:
    publish(memo.entries, at, key)
