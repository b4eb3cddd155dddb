"""Sum, split and trim tallies: Arrow tables of words, with int64 counts after them.

Each column of words is dictionary-encoded on its own, so the work is done on dense integers and
no step needs the vocabulary of the whole corpus.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.errors import TypobeamError
from typobeam.model.ngrams.row_sums import Ids, Integers, sum_rows
from typobeam.native.buffers import Strings, from_arrow
from typobeam.native.jit import inline, kernel

_WORD_COLUMNS = ("word", "w1", "w2", "w3")
_OVERFLOW = "a count does not fit in 64 bits. Use smaller weights, with fewer decimals."
_FNV_PRIME = np.uint64(0x100000001B3)
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def word_columns(table: pa.Table) -> list[str]:
    return [name for name in table.column_names if name in _WORD_COLUMNS]


def sum_tallies(tallies: Iterable[pa.Table]) -> pa.Table:
    """Add up the counts of equal n-grams. The words may be plain or dictionary-encoded."""
    table = pa.concat_tables([_encode(tally) for tally in tallies]).unify_dictionaries()
    if table.num_rows == 0:
        return table
    words = table.select(word_columns(table)).columns
    ids = [np.concatenate([chunk.indices for chunk in column.chunks]) for column in words]
    counts = [column.to_numpy() for column in table.columns[len(words) :]]
    if max(column.sum(dtype=np.float64) for column in counts) >= 2**63:
        raise TypobeamError(_OVERFLOW)
    vocabularies, names = [column.chunk(0).dictionary for column in words], table.column_names
    del table, words
    return tally_ids(ids, vocabularies, names, counts)


def tally_ids(
    ids: Sequence[Ids],
    vocabularies: Sequence[pa.Array],
    names: Sequence[str],
    counts: Sequence[Integers] = (),
) -> pa.Table:
    """Tally the n-grams whose words are `vocabularies[n][ids[n]]`. Without `counts`, each is 1."""
    distinct, sums = sum_rows(ids, [len(words) for words in vocabularies], counts)
    return pa.table([*map(_words, distinct, vocabularies), *sums], names=names)


def split_tally(tally: pa.Table, parts: int) -> Iterator[tuple[int, pa.Table]]:
    """Share rows among numbered parts by a hash of their first two words; skip empty parts.

    A part is a range of hashes, so splitting it again by another number fills only a few parts.
    """
    if tally.num_rows == 0:
        return
    tally = _encode(tally).unify_dictionaries().combine_chunks()
    hashes = np.zeros(tally.num_rows, np.uint64)
    for name in word_columns(tally)[:2]:
        column = tally[name].chunk(0)
        _mix(hashes, _hash_strings(from_arrow(column.dictionary)), column.indices.to_numpy())
    places, bounds = _places_by_part(hashes, parts)
    del hashes
    pieces = [_pieces(column.chunk(0), places, bounds) for column in tally.columns]
    for part, columns in enumerate(zip(*pieces, strict=True)):
        if len(columns[0]):
            yield part, pa.table(list(columns), names=tally.column_names)


def multiply_counts(tally: pa.Table, factor: int) -> pa.Table:
    if factor == 1:
        return tally
    try:
        return _map_counts(tally, lambda counts: pc.multiply_checked(counts, factor))
    except (pa.ArrowInvalid, OverflowError):
        raise TypobeamError(_OVERFLOW) from None


def divide_counts(tally: pa.Table, divisor: int) -> pa.Table:
    """Divide every count, rounding halves up."""
    if divisor == 1:
        return tally

    def divide(counts: pa.ChunkedArray) -> pa.Array:
        whole, rest = np.divmod(counts.to_numpy(), divisor)
        return pa.array(whole + (2 * rest >= divisor))

    return _map_counts(tally, divide)


def drop_rare(tally: pa.Table, min_count: int) -> pa.Table:
    frequent = pc.greater_equal(tally["count"], min_count).combine_chunks()
    if pc.all(frequent, min_count=0).as_py():
        return tally
    columns = [column.combine_chunks().filter(frequent) for column in tally.columns]
    for index, words in enumerate(columns[: len(word_columns(tally))]):
        [columns[index]] = _used_words([np.array(words.indices)], words.dictionary)
    return pa.table(columns, names=tally.column_names)


def _pieces(column: pa.Array, places: Integers, bounds: Integers) -> list[pa.Array]:
    """Move each value to its place, and cut the result at `bounds`."""
    has_words = pa.types.is_dictionary(column.type)
    values = (column.indices if has_words else column).to_numpy()
    moved = np.empty_like(values)
    moved[places] = values
    pieces = np.split(moved, bounds[1:-1])
    return _used_words(pieces, column.dictionary) if has_words else list(map(pa.array, pieces))


def _used_words(pieces: list[Ids], vocabulary: pa.Array) -> list[pa.Array]:
    """Give each array of ids a dictionary of only the words that it uses."""
    workspace = np.zeros(len(vocabulary), np.int32)
    return [_words(ids, vocabulary.take(_renumber(ids, workspace))) for ids in pieces]


def _map_counts(tally: pa.Table, change: Callable[[pa.ChunkedArray], pa.Array]) -> pa.Table:
    order = len(word_columns(tally))
    columns = [*tally.columns[:order], *map(change, tally.columns[order:])]
    return pa.table(columns, names=tally.column_names)


def _encode(table: pa.Table) -> pa.Table:
    for index, name in enumerate(word_columns(table)):
        if not pa.types.is_dictionary(table[name].type):
            table = table.set_column(index, name, table[name].dictionary_encode())
    return table


def _words(ids: Ids, vocabulary: pa.Array) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(ids, vocabulary, safe=False)


@kernel
def _hash_strings(strings: Strings) -> NDArray[np.uint64]:
    hashes = np.zeros(len(strings.offsets) - 1, np.uint64)
    for index in range(len(hashes)):
        for at in range(strings.offsets[index], strings.offsets[index + 1]):
            hashes[index] = (hashes[index] ^ strings.data[at]) * _FNV_PRIME
    return hashes


@kernel
def _mix(hashes: NDArray[np.uint64], by_id: NDArray[np.uint64], ids: Ids) -> None:
    for row in range(len(hashes)):
        hashes[row] = (hashes[row] ^ by_id[ids[row]]) * _GOLDEN_RATIO


@kernel
def _places_by_part(hashes: NDArray[np.uint64], parts: int) -> tuple[Integers, Integers]:
    """Return each row's place in order of parts, and the place where each part starts."""
    bounds = np.zeros(parts + 1, np.int64)
    for row in range(len(hashes)):
        bounds[_part_of(hashes[row], parts) + 1] += 1
    bounds = np.cumsum(bounds)
    places, free = np.empty(len(hashes), np.int64), bounds.copy()
    for row in range(len(hashes)):
        part = _part_of(hashes[row], parts)
        places[row] = free[part]
        free[part] += 1
    return places, bounds


@inline
def _part_of(hashed: np.uint64, parts: int) -> np.int64:
    return np.int64(hashed >> np.uint64(32)) * parts >> 32


@kernel
def _renumber(ids: Ids, successors: Ids) -> Ids:
    """Number the ids anew from 0, in place, and return the old id of each new one.

    `successors` is all zeros before and after; meanwhile it holds each new id plus one.
    """
    old = np.empty(min(len(successors), len(ids)), np.int32)
    used = 0
    for row in range(len(ids)):
        if successors[ids[row]] == 0:
            old[used] = ids[row]
            used += 1
            successors[ids[row]] = used
        ids[row] = successors[ids[row]] - 1
    for new in range(used):
        successors[old[new]] = 0
    return old[:used]
