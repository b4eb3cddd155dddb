"""What the file of each key-log format provides."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.schemas.chords import CHORD, EVENTS, STATE, KeyChange

NEVER = r"^\b\B"


class Parsed(NamedTuple):
    events: pa.Table
    """In order, with `line` as an index into the lines given."""
    torn: Sequence[int] | np.ndarray = ()
    """Lines that hold part of an event, perhaps before a whole one."""
    unplaced: Sequence[int] | np.ndarray = ()
    """Lines that tell of a key, but not of which."""


@dataclass(frozen=True)
class Format:
    """The patterns are RE2, and sort the lines that hold no event."""

    name: str
    example: str
    parse: Callable[[pa.Array, tuple[str, ...]], Parsed]
    """Takes a block of lines, and the first lines of the log."""
    write: Callable[[Iterable[KeyChange]], Iterator[str]] | None = None
    chatter: str = NEVER
    restart: str = NEVER
    dropped: str = NEVER
    is_distinctive: bool = True
    """Whether one line is enough to know the format by."""
    continued: str = NEVER
    """A line that cannot be read until the next has come."""
    placing_advice: str = ""
    """How to log the keys of unplaced lines."""


def event_table(line: np.ndarray, **columns: Any) -> pa.Table:
    """Make EVENTS from arrays and from single values. A column left out is null."""
    columns = {"line": line, "device": ""} | columns

    def column(field: pa.Field) -> pa.Array:
        value = columns.get(field.name)
        if isinstance(value, np.ndarray):
            return pa.array(value).cast(field.type, safe=False)
        if isinstance(value, pa.Array):
            return value.cast(field.type)
        if value is None:
            return pa.nulls(len(line), field.type)
        return pa.repeat(pa.scalar(value, field.type), len(line))

    return pa.table([column(field) for field in EVENTS], schema=EVENTS)


def spelt(numbers: np.ndarray, spell: Callable[[int], str]) -> pa.Array:
    """Name many numbers, of which few are distinct."""
    distinct = pc.dictionary_encode(numbers)
    return pa.array(map(spell, distinct.dictionary.to_pylist()), pa.string()).take(distinct.indices)


def kind_of_masks(masks: np.ndarray) -> int:
    """Tell a log of whole chords from one that follows the keys: 4, 12, 8, 0."""
    both = (masks[:-1] > 0) & (masks[1:] > 0)
    before, after = masks[:-1][both], masks[1:][both]
    nested = (before & ~after == 0) | (after & ~before == 0)
    return STATE if (masks == 0).any() and both.any() and nested.mean() > 0.9 else CHORD
