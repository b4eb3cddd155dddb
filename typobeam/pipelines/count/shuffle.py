"""Bring together all the tallies of each part of a table, by way of files.

Only the names of files pass through Beam, so no runner holds the shuffle in memory.

Cutting every batch for every part would make pieces in proportion to the square of the text. So a
tally is cut at most FAN_OUT ways. If a table has more parts, each further round sums about a
batch's worth of pieces and cuts that again.
"""

import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import apache_beam as beam
import numpy as np
import pyarrow as pa

from typobeam.formats.output.parts import Parts
from typobeam.formats.storage.spills import read_spill, write_spill
from typobeam.model.ngrams.tallies import (
    PACKED_TALLY,
    Tally,
    pack_tally,
    split_tally,
    sum_tallies,
    tally_type,
    unpack_tally,
)
from typobeam.pipelines.count import tasks

# By order, a table gets a part for this many bytes of text: about three million rows.
BYTES_PER_PART = {1: 1024 << 20, 2: 96 << 20, 3: 32 << 20, 4: 24 << 20, 5: 24 << 20}
FAN_OUT = 256

_ROWS_PER_PART = 4_000_000
# A small table is cut finer, up to this many parts, so that workers can share it.
_FEW_PARTS = 8

# An order, a range of hashes, and which of several tasks is to take those pieces. They are whole
# numbers, which hash alike in every process, as the Dask runner needs.
Address = tuple[int, int, int]
# The name of a spill file, and a slot in it.
Piece = tuple[str, int]
Group = tuple[Address, Iterable[Piece]]


class Spill(NamedTuple):
    """A file of tallies, each cut as one round of the shuffle wants it."""

    name: str
    round: int
    ranges: dict[int, int]
    """By order, the range of hashes from the round before that its tally lies in."""


@dataclass(frozen=True)
class Shuffle:
    """What all the workers agree on. It depends on the size of the inputs alone."""

    parts: Parts
    size: int
    rounds: int
    fans: dict[int, int]
    """By order, how many ways each round cuts a tally."""

    @classmethod
    def plan(cls, parts: Parts, size: int, order: int) -> Self:
        needed = {n: size / BYTES_PER_PART[n] for n in range(1, order + 1)}
        wanted = {n: max(each, min(each, 1) * _FEW_PARTS, 1) for n, each in needed.items()}
        rounds = max(math.ceil(math.log(max(wanted.values()), FAN_OUT)), 1)
        return cls(parts, size, rounds, {n: math.ceil(wanted[n] ** (1 / rounds)) for n in wanted})

    def parts_of(self, order: int) -> int:
        return int(self.fans[order] ** self.rounds)

    def first_spill(self, name: str) -> Spill:
        return Spill(name, 1, dict.fromkeys(self.fans, 0))

    def write(self, spill: Spill, tallies: Iterable[Tally]) -> None:
        """Write a tally for each order of the spill, lowest first."""
        with self.parts.new_file(f"scratch/{spill.name}.arrow") as file:
            slots = (slot for tally in tallies for slot in self._cut(spill, tally))
            write_spill(file, PACKED_TALLY, slots)

    def address(self, spill: Spill) -> Iterator[tuple[Address, Piece]]:
        """Say where each slot of a spill is to go."""
        slots = ((n, cut) for n in spill.ranges for cut in self._cuts(spill, n))
        for slot, (order, cut) in enumerate(slots):
            task = zlib.crc32(spill.name.encode()) % self._tasks(order, spill.round)
            yield (order, cut, task), (spill.name, slot)

    def add_up(self, order: int, pieces: Iterable[Piece]) -> Tally:
        slots = (read_spill(f"{self.parts.root}/scratch/{n}.arrow", at) for n, at in sorted(pieces))
        fullness = min(self.size / BYTES_PER_PART[order] / self.parts_of(order), 1)
        return sum_tallies(map(unpack_tally, slots), order, int(_ROWS_PER_PART * fullness))

    def _cuts(self, spill: Spill, order: int) -> range:
        return range(
            spill.ranges[order] * self.fans[order], (spill.ranges[order] + 1) * self.fans[order]
        )

    def _cut(self, spill: Spill, tally: Tally) -> Iterator[pa.RecordBatch]:
        pieces = dict(split_tally(tally, self.fans[tally.order] ** spill.round))
        nothing = Tally(tally.words[:0], np.zeros(0, tally_type(tally.order)))
        return (pack_tally(pieces.get(cut, nothing)) for cut in self._cuts(spill, tally.order))

    def _tasks(self, order: int, after_round: int) -> int:
        """Tell among how many tasks the pieces of a range of hashes are shared after a round."""
        if after_round == self.rounds:
            return 1
        return math.ceil(self.size / tasks.BATCH_BYTES / self.fans[order] ** after_round)


class ShuffleSpills(beam.PTransform):
    """Turn first spills into the address of each part, with all its pieces."""

    def __init__(self, shuffle: Shuffle) -> None:
        super().__init__()
        self._shuffle = shuffle

    def expand(self, spills: beam.PCollection) -> beam.PCollection:
        for number in range(1, self._shuffle.rounds):
            cut = beam.Map(_cut_again, number + 1, self._shuffle)
            spills = self._grouped(spills, number) | f"Cut {number + 1}" >> cut
        return self._grouped(spills, self._shuffle.rounds)

    def _grouped(self, spills: beam.PCollection, number: int) -> beam.PCollection:
        return (
            spills
            | f"Address {number}" >> beam.FlatMap(self._shuffle.address)
            | f"Group {number}" >> beam.GroupByKey()
        )


def _cut_again(group: Group, number: int, shuffle: Shuffle) -> Spill:
    (order, cut, task), pieces = group
    spill = Spill(f"round-{number}-{order}-{cut}-{task}", number, {order: cut})
    if not shuffle.parts.is_finished(spill.name):
        shuffle.write(spill, [shuffle.add_up(order, pieces)])
        shuffle.parts.finish(spill.name)
    return spill
