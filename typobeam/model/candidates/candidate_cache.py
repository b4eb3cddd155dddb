"""The candidates found so far, which all threads share without a lock.

Entries are only added. A full cache is replaced, and lives on while any thread still reads it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.candidates.search_space import CANDIDATE, SPELLING_FIELDS
from typobeam.native.atomics import add, claim, observe, publish
from typobeam.native.hashing import MISSING, place
from typobeam.native.jit import inline

# What some tokens are as typed (see SLOT), and where their candidates are. Keys are odd.
_ENTRY = np.dtype(
    [("key", np.int64)]
    + [(name, np.int32) for name in ("first", "count", "id")]
    + [(name, np.float32) for name in ("score", "total", "best_score")]
    + SPELLING_FIELDS
    + [("is_identifier", np.bool_)],
    align=True,
)
_FREE, _BEING_WRITTEN = 0, 2
_PROMISED, _CANDIDATES = range(2)

ENTRY_COST = 2
"""The least room that an entry takes, which keeps the table of entries half free."""


class SharedCache(NamedTuple):
    used: NDArray[np.int64]
    entries: NDArray[np.void]
    candidates: NDArray[np.void]


def new_shared_cache(room: int) -> SharedCache:
    """Make room for so many candidates. Memory is mapped only as it fills."""
    return SharedCache(np.zeros(2, np.int64), np.zeros(room, _ENTRY), np.zeros(room, CANDIDATE))


@inline
def reserve(shared: SharedCache, room: int) -> bool:
    """Ask for room, which a thread must have before it adds anything."""
    return bool(add(shared.used, _PROMISED, room) + room <= len(shared.candidates))


@inline
def add_candidates(shared: SharedCache, count: int) -> int:
    """Return the first of so many unused places in `shared.candidates`."""
    return int(add(shared.used, _CANDIDATES, count))


@inline
def find_entry(shared: SharedCache, key: int) -> int:
    """Return the place of a key's entry, or MISSING."""
    at = place(key, len(shared.entries))
    while True:
        held = observe(shared.entries, at)
        if (held == key) | (held == _FREE):
            return at if held == key else MISSING
        at = at + 1 if at + 1 < len(shared.entries) else 0


@inline
def start_entry(shared: SharedCache, key: int) -> int:
    """Take a place for a key. Two threads may each take one, and will write the same in it."""
    at = place(key, len(shared.entries))
    while not claim(shared.entries, at, _BEING_WRITTEN):
        at = at + 1 if at + 1 < len(shared.entries) else 0
    return at


@inline
def finish_entry(shared: SharedCache, at: int, key: int) -> None:
    """Publish a filled entry under its key, so that other threads can find it."""
    publish(shared.entries, at, key)
