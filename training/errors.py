"""Count the real errors that the ranker remembers, word by word."""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from training.sets import TYPO_LISTS, Pair, read_set, train_rows
from typobeam.model.channel.word_pairs import differing_words, plain_words
from typobeam.model.lexicon.attested import ERROR_COUNTS, pair_keys, word_keys

TRAIN = "typos-en"


@cache
def real_errors(data: Path, source: str) -> list[Pair]:
    """List the words that differ, in lower case, in one of TYPO_LISTS or in TRAIN."""
    pairs = train_rows(data, source) if source == TRAIN else read_set(data / "typos" / source)
    typed, intended = (plain_words(pa.array(side)) for side in zip(*pairs, strict=True))
    found = differing_words(
        pa.table({"typed": typed, "intended": intended, "count": [1] * len(typed)})
    )
    sides = found["typed"].to_pylist(), found["intended"].to_pylist()
    return [pair for pair in zip(*sides, strict=True) if all(pair)]


def counted_errors(data: Path, sources: Iterable[str] = (*TYPO_LISTS, TRAIN)) -> Counter[Pair]:
    """Count each pair of a typed string and the one that was meant."""
    return Counter(pair for source in sources for pair in real_errors(data, source))


def error_table(counts: Counter[Pair]) -> pa.Table:
    """Make the table ERROR_COUNTS, which holds hashes and no text."""
    typed, intended = (word_keys(pa.array(side)) for side in zip(*counts, strict=True))
    keys = np.concatenate([typed, pair_keys(typed, intended)]) & 0xFFFFFFFF
    distinct, places = np.unique(keys, return_inverse=True)
    sums = np.bincount(places, np.tile(list(counts.values()), 2))
    return pa.table([distinct, pc.min_element_wise(sums.astype(np.int64), 0xFFFF)], ERROR_COUNTS)
