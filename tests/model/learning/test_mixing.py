import itertools
import random
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

from typobeam.model.learning.mixing import mix_tables

NAMES = {"unigrams": ["word"], "bigrams": ["w1", "w2"], "trigrams": ["w1", "w2", "w3"]}


def counted(words, seed, sentences):
    chance, counts = random.Random(seed), Counter()
    for _ in range(sentences):
        tokens = ["<s>", *chance.choices(words, range(len(words), 0, -1), k=4), "</s>"]
        for size in 1, 2, 3:
            counts.update(zip(*(tokens[at:] for at in range(size)), strict=False))
    return {
        name: pa.Table.from_pylist(
            [
                dict(zip(columns, ngram, strict=True), count=count, lower=count, capitalised=0)
                for ngram, count in counts.items()
                if len(ngram) == len(columns)
            ]
        )
        for name, columns in NAMES.items()
    }


def probability(tables, ngram):
    rows = {
        tuple(row[column] for column in NAMES[name]): row
        for name, table in tables.items()
        for row in table.to_pylist()
    }
    weight = 0.0
    while ngram not in rows:
        weight, ngram = weight + rows.get(ngram[:-1], {"backoff": 0})["backoff"], ngram[1:]
    return 10 ** (weight + rows[ngram]["log_prob"])


def test_every_history_sums_to_one():
    large = {"unigrams": counted("abcd", 0, 50)["unigrams"]}
    tables, _ = mix_tables(large, counted("cdef", 1, 12))
    words = [*"abcdef", "</s>"]
    for history in itertools.product(["<s>", "a", "c", "f"], "acde"):
        total = sum(probability(tables, (*history, word)) for word in words)
        assert total == pytest.approx(1, abs=1e-4)


def test_a_corpus_earns_more_the_less_the_large_model_predicts_it():
    large = {"unigrams": counted("abcd", 0, 500)["unigrams"]}
    shares = [mix_tables(large, counted(words, 1, 6))[1] for words in ("abcd", "wxyz")]
    assert np.diff(shares) > 0.3
