"""Read a trigram model in CMU Sphinx's binary format, a bit-packed trie.

The trie is reversed: a word's children are the words that precede it. Scores are logarithms to
the base 1.0001, and those of bigrams and trigrams are indexes into tables of 65,536 values.
"""

import math
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.errors import TypobeamError

_MAGIC = b"Trie Language Model\x03"
_HEADER = struct.Struct(f"<{len(_MAGIC)}s3I4x")
_UNIGRAM = np.dtype([("log_prob", "<f4"), ("backoff", "<f4"), ("children", "<u4")])
_SCORE_BITS = 16
_TO_LOG10 = np.float32(math.log10(1.0001))


class Ngrams(NamedTuple):
    """The n-grams of one order: a column of word ids per position, and base-10 scores."""

    ids: tuple[NDArray[np.int32], ...]
    log_prob: NDArray[np.float32]
    backoff: NDArray[np.float32]


class BigramRows(NamedTuple):
    """For each trigram, the rows of the two bigrams in it."""

    history: NDArray[np.int32]
    suffix: NDArray[np.int32]


class BackoffModel(NamedTuple):
    words: list[str]
    unigrams: Ngrams
    bigrams: Ngrams
    trigrams: Ngrams

    def bigram_rows(self) -> BigramRows:
        """Find each trigram's first two words, and its last two, among the bigrams."""
        histories, suffixes, bigrams = (
            second.astype(np.int64) << 32 | first
            for first, second in (self.trigrams.ids[:2], self.trigrams.ids[1:], self.bigrams.ids)
        )
        rows = pc.index_in(pa.chunked_array([histories, suffixes]), pa.array(bigrams))
        return BigramRows(*rows.to_numpy().reshape(2, -1))


class _Cursor:
    def __init__(self, data: bytes, at: int) -> None:
        self.data, self.at = data, at

    def array(self, dtype: np.dtype | str, size: int) -> NDArray:
        values = np.frombuffer(self.data, dtype, size, self.at)
        self.at += values.nbytes
        return values

    def records(self, size: int, widths: list[int]) -> list[NDArray[np.int32]]:
        """Unpack the fields of `size` records and of the closing one, each `widths` bits wide."""
        packed = self.array("u1", ((size + 1) * sum(widths) + 7) // 8 + 8)
        windows: NDArray[np.int64] = np.ndarray(len(packed) - 7, "<i8", packed, strides=(1,))
        bits = np.arange(size + 1, dtype=np.int64) * sum(widths)
        fields = []
        for width in widths:
            fields.append((windows[bits >> 3] >> (bits & 7) & (1 << width) - 1).astype(np.int32))
            bits += width
        return fields


def read_trie(path: Path) -> BackoffModel:
    """Read a model's file, or raise an error if it is damaged."""
    try:
        return _parse(path.read_bytes())
    except (ValueError, IndexError, struct.error) as error:
        raise TypobeamError(
            f"{path}: not a whole Sphinx trigram model. Reinstall pocketsphinx."
        ) from error


def _parse(data: bytes) -> BackoffModel:
    magic, n_words, n_bigrams, n_trigrams = _HEADER.unpack_from(data)
    if magic != _MAGIC:
        raise ValueError("wrong header")
    cursor = _Cursor(data, _HEADER.size)
    scores = cursor.array("<f4", 3 << _SCORE_BITS).reshape(3, -1) * _TO_LOG10
    unigrams = cursor.array(_UNIGRAM, n_words + 1)
    word_bits = n_words.bit_length()
    before, backoff, log_prob, children = cursor.records(
        n_bigrams, [word_bits, _SCORE_BITS, _SCORE_BITS, n_trigrams.bit_length()]
    )
    first, trigram_log_prob = cursor.records(n_trigrams, [word_bits, _SCORE_BITS])
    words = cursor.array("u1", cursor.array("<u4", 1).item()).tobytes().decode().split("\0")[:-1]

    # The header may promise more n-grams than the trie holds, so the pointers decide.
    last = _parents(unigrams["children"])
    held = slice(len(last))
    suffixes = _parents(children[: len(last) + 1])
    bigram_ids = before[held], last
    trigram_ids = first[: len(suffixes)], before[suffixes], last[suffixes]
    return BackoffModel(
        words,
        Ngrams(
            (np.arange(n_words, dtype=np.int32),),
            unigrams["log_prob"][:-1] * _TO_LOG10,
            unigrams["backoff"][:-1] * _TO_LOG10,
        ),
        Ngrams(bigram_ids, scores[0, log_prob[held]], scores[1, backoff[held]]),
        Ngrams(
            trigram_ids,
            scores[2, trigram_log_prob[: len(suffixes)]],
            np.zeros(len(suffixes), np.float32),
        ),
    )


def _parents(first_children: NDArray) -> NDArray[np.int32]:
    return np.repeat(np.arange(len(first_children) - 1, dtype=np.int32), np.diff(first_children))
