"""Bring together all the tallies of each part of a table, by way of spill files.

Where there is a staging folder, only the names of files pass through Beam, so no runner holds the
shuffle in memory. Without one, the tallies themselves do.

Cutting every batch for every part would make pieces in proportion to the square of the text. So a
tally is cut at most FAN_OUT ways. If a table has more parts, each further round sums about a
batch's worth of pieces and cuts that again.
"""

import hashlib
import math
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from typobeam.formats.storage.spills import read_spill, write_spill
from typobeam.model.ngrams import tallies
from typobeam.model.ngrams.tallies import PACKED_TALLY, Tally, sum_tallies
from typobeam.transforms.lineage import StagedFn

# Larger batches spill less, as more n-grams repeat within them, but take more memory.
BATCH_BYTES = 16 << 20
# By order, a table gets a part for this many bytes of text: about three million rows.
BYTES_PER_PART = {1: 1024 << 20, 2: 96 << 20, 3: 32 << 20, 4: 24 << 20, 5: 24 << 20}
BYTES_PER_PART |= {6: 20 << 20, 7: 18 << 20, 8: 16 << 20, 9: 14 << 20}
FAN_OUT = 256

_ROWS_PER_PART = 4_000_000
# A small table is cut finer, up to this many parts, so that workers can share it.
_FEW_PARTS = 8

# The element's key, an order, a range of hashes, and which of several tasks takes those pieces.
# Whole numbers hash alike in every process, as the Dask runner needs.
Address = tuple[Any, int, int, int]
# The name of a spill, a slot in it, whether the text came as plain elements, and the slot's
# content if no file holds it.
Piece = tuple[str, int, bool, Any]
REJECTED = 0
"""Stands for the order in the address of a reader's rejects, which pass by the sums."""


@dataclass(frozen=True)
class Shuffle:
    """What all the workers agree on. It depends on the size of the inputs alone."""

    size: int
    rounds: int
    fans: dict[int, int]
    """By order, how many ways each round cuts a tally."""

    @classmethod
    def plan(cls, size: int, order: int, parts: int | None = None) -> Self:
        """Plan for `size` bytes of text, which is 0 if unknown, or for `parts` of each table."""
        if parts or not size:
            return cls(size, 1, dict.fromkeys(range(1, order + 1), parts or _FEW_PARTS))
        needed = {n: size / BYTES_PER_PART[n] for n in range(1, order + 1)}
        wanted = {n: max(each, min(each, 1) * _FEW_PARTS, 1) for n, each in needed.items()}
        rounds = max(math.ceil(math.log(max(wanted.values()), FAN_OUT)), 1)
        return cls(size, rounds, {n: math.ceil(wanted[n] ** (1 / rounds)) for n in wanted})

    def parts_of(self, order: int) -> int:
        """Tell how many parts the table of an order has."""
        return int(self.fans[order] ** self.rounds)


class ShuffleFn(StagedFn):
    """One round of the shuffle. After the first, it sums a group of pieces and cuts that finer."""

    def __init__(self, shuffle: Shuffle, number: int) -> None:
        self.shuffle, self._round = shuffle, number

    def process(self, group: Any) -> Iterator[Any]:
        """Yield the finer pieces of a group, each with its address."""
        (key, order, cut, _), pieces = group[0], sorted(group[1], key=lambda piece: piece[:2])
        if order == REJECTED:
            yield from ((group[0], piece) for piece in pieces)
            return
        digest = hashlib.sha256(repr([piece[:2] for piece in pieces]).encode()).hexdigest()
        sums = (self.add_up(order, pieces) for _ in [None])
        is_plain = all(piece[2] for piece in pieces)
        yield from self.cut(key, f"{digest[:24]}-sum", {order: cut}, sums, is_plain, {})

    def cut(
        self,
        key: Any,
        name: str,
        ranges: Mapping[int, int],
        summed: Iterable[Tally],
        is_plain: bool,
        counts: Mapping[str, float] | None,
    ) -> Iterator[tuple[Address, Piece]]:
        """Spill a tally for each order in `ranges`, which gives the range of hashes it lies in.

        `summed` is not read if an earlier run made the spill. `counts` is None if none can have.
        """
        fans = self.shuffle.fans
        cuts = {n: range(at * fans[n], (at + 1) * fans[n]) for n, at in ranges.items()}
        kept = []
        if counts is None or not (self.staging and self.staging.is_finished(f"spill-{name}")):
            slots = (slot for tally in summed for slot in self._slots(tally, cuts[tally.order]))
            kept = self.spill(name, PACKED_TALLY, slots)
            if counts is not None and self.staging and self.staging.has_stable_keys:
                self.staging.parts.finish(f"spill-{name}", **counts)
        for slot, (order, cut) in enumerate((n, cut) for n in cuts for cut in cuts[n]):
            task = zlib.crc32(name.encode()) % self._tasks(order)
            yield (key, order, cut, task), (name, slot, is_plain, kept[slot] if kept else None)

    def spill(self, name: str, schema: pa.Schema, slots: Iterable[Any]) -> list[pa.RecordBatch]:
        """Write batches to a file. If there is nowhere to, return them."""
        if not self.staging:
            return list(slots)
        with self.staging.parts.new_file(f"scratch/{name}.arrow") as file:
            write_spill(file, schema, slots)
        return []

    def read(self, piece: Piece) -> pa.RecordBatch:
        """Return the content of a piece."""
        name, slot, _, content = piece
        if self.staging:
            return read_spill(f"{self.staging.parts.root}/scratch/{name}.arrow", slot)
        return content

    def add_up(self, order: int, pieces: Iterable[Piece]) -> Tally:
        """Sum pieces, holding one at a time."""
        fullness = min(self.shuffle.size / BYTES_PER_PART[order] / self.shuffle.parts_of(order), 1)
        unpacked = (tallies.unpack_tally(self.read(piece)) for piece in pieces)
        return sum_tallies(unpacked, order, int(_ROWS_PER_PART * fullness))

    def _slots(self, tally: Tally, cuts: range) -> Iterator[pa.RecordBatch]:
        pieces = dict(tallies.split_tally(tally, len(cuts) ** self._round))
        nothing = Tally(tally.words[:0], np.zeros(0, tallies.tally_type(tally.order)))
        return (tallies.pack_tally(pieces.get(cut, nothing)) for cut in cuts)

    def _tasks(self, order: int) -> int:
        """Tell among how many tasks the pieces of a range of hashes are shared after this round."""
        if self._round == self.shuffle.rounds:
            return 1
        return math.ceil(self.shuffle.size / BATCH_BYTES / self.shuffle.fans[order] ** self._round)
