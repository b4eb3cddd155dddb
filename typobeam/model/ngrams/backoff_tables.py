"""Smooth count tables into the columns that an ARPA file holds."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.errors import TypobeamError
from typobeam.model.ngrams.kneser_ney import Counts, Keys, add_up, estimate
from typobeam.schemas.tables import NGRAM_TABLES, SENTENCE_END, SENTENCE_START

ID_BITS = 21
UNKNOWN_WORD = "<unk>"
WORD_COLUMNS = {"unigrams": ["word"], "bigrams": ["w1", "w2"], "trigrams": ["w1", "w2", "w3"]}


def orders_in(tables: dict[str, pa.Table]) -> list[str]:
    """Name the n-gram tables that are there, up to the first that is not."""
    names = list(NGRAM_TABLES)
    return names[: next((at for at, name in enumerate(names) if name not in tables), len(names))]


def ngram_keys(table: pa.Table, name: str, words: pa.Array, ids: Keys) -> Keys:
    """Pack each row's ids, which are `ids[i]` for `words[i]` and `ids[-1]` for any other word."""
    keys = np.zeros(len(table), np.int64)
    for column in WORD_COLUMNS[name]:
        keys <<= ID_BITS
        keys |= ids[_places(table[column], words)]
    return keys


def _places(column: pa.ChunkedArray, words: pa.Array) -> NDArray[np.int32]:
    if not pa.types.is_dictionary(column.type):
        return pc.index_in(column, words).fill_null(-1).to_numpy()
    dictionaries = [chunk.dictionary for chunk in column.chunks]
    places = _places(pa.chunked_array(dictionaries, column.type.value_type), words)
    by_chunk = np.split(places, np.cumsum([len(dictionary) for dictionary in dictionaries]))
    rows = [
        at[chunk.indices.to_numpy()] for at, chunk in zip(by_chunk, column.chunks, strict=False)
    ]
    return np.concatenate([places[:0], *rows])


def backoff_tables(tables: dict[str, pa.Table]) -> dict[str, pa.Table]:
    """Return each n-gram table's words with `log_prob` and `backoff`, in base 10."""
    markers = pa.array([UNKNOWN_WORD, SENTENCE_START, SENTENCE_END])
    words = pa.chunked_array(
        [markers, *tables["unigrams"]["word"].cast(pa.string()).chunks]
    ).unique()
    if len(words) > 1 << ID_BITS:
        raise TypobeamError(
            f"{len(words):,} distinct words are too many to smooth; the limit is {1 << ID_BITS:,}. "
            "Count with a higher --min-count."
        )
    ids = np.append(np.arange(len(words)), 0)
    names = orders_in(tables)
    counts = [
        add_up(ngram_keys(tables[name], name, words, ids), tables[name]["count"].to_numpy())
        for name in names
    ]
    unigrams = np.bincount(counts[0].keys, counts[0].counts, len(words))
    counts[0] = Counts(ids[:-1], unigrams.astype(np.float64))
    smoothed = {}
    for name, level in zip(names, estimate(counts, ID_BITS, unsaid=[1]), strict=True):
        shifts = ID_BITS * np.arange(len(WORD_COLUMNS[name]))[::-1]
        columns = {
            column: words.take(level.keys >> shift & (1 << ID_BITS) - 1)
            for column, shift in zip(WORD_COLUMNS[name], shifts, strict=True)
        }
        to_base_10 = np.float32(1 / np.log(10))
        logs = {"log_prob": level.log_prob * to_base_10, "backoff": level.backoff * to_base_10}
        smoothed[name] = pa.table(columns | logs)
    return smoothed
