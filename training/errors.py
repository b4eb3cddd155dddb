"""Count the real errors that the ranker remembers, word by word."""

from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from training.labelled_lines import labelled_rows
from training.sets import TYPO_LISTS, Pair, read_set, train_rows
from typobeam.model.channel.word_pairs import differing_words, plain_words
from typobeam.model.lexicon.attested import HASHED_COUNTS, pair_keys, word_keys
from typobeam.native.hashing import Keys

TRAIN, LABELLED = "typos-en", "labelled lines"


@cache
def real_errors(data: Path, source: str) -> list[Pair]:
    """List the words that differ, in lower case, in one of TYPO_LISTS, TRAIN or LABELLED."""
    if source == LABELLED:
        pairs = labelled_rows(data)
    else:
        pairs = train_rows(data, source) if source == TRAIN else read_set(data / "typos" / source)
    typed, intended = (plain_words(pa.array(side)) for side in zip(*pairs, strict=True))
    found = differing_words(
        pa.table({"typed": typed, "intended": intended, "count": [1] * len(typed)})
    )
    sides = found["typed"].to_pylist(), found["intended"].to_pylist()
    return [pair for pair in zip(*sides, strict=True) if all(pair)]


def counted_errors(data: Path) -> Counter[Pair]:
    """Count each pair of a typed string and the one that was meant."""
    sources = *TYPO_LISTS, TRAIN, LABELLED
    return Counter(pair for source in sources for pair in real_errors(data, source))


def error_table(counts: Counter[Pair]) -> pa.Table:
    """Count the typed strings and the pairs by their hashes, so that the table holds no text."""
    typed, intended = (word_keys(pa.array(side)) for side in zip(*counts, strict=True))
    keys = np.concatenate([typed, pair_keys(typed, intended)])
    return hashed_counts(keys, np.tile(list(counts.values()), 2))


def hashed_counts(keys: Keys, counts: NDArray[np.int64]) -> pa.Table:
    """Make a table of HASHED_COUNTS."""
    distinct, places = np.unique(keys & 0xFFFFFFFF, return_inverse=True)
    sums = np.bincount(places, counts)
    return pa.table([distinct, pc.min_element_wise(sums.astype(np.int64), 0xFFFF)], HASHED_COUNTS)
