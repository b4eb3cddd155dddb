"""Count the n-grams of a batch of lines.

Words, numbers, codes and punctuation all count. A sentence runs from `<s>` to `</s>`, and no
n-gram crosses from one sentence into the next.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.model.ngrams.records import (
    Columns,
    Ids,
    Integers,
    Records,
    RecordSet,
    ngrams,
    selected,
)
from typobeam.model.ngrams.tallies import Tally, sum_tallies, tally_type, to_table
from typobeam.model.ngrams.words import (
    END_ID,
    MARKERS,
    START_ID,
    Sentences,
    cut_sentences,
    fold_all,
    split_sentences,
)
from typobeam.model.text.tokens import LOWER_CASE, WORD, Tokens
from typobeam.native.jit import kernel
from typobeam.schemas.tables import ngram_schemas, ngram_table

_UNTOLD, _LOWER, _CAPITALISED = range(3)


def count_ngrams(
    lines: pa.Array | pa.ChunkedArray, order: int = 3, tokenized: bool = False
) -> dict[str, pa.Table]:
    """Return the tables of orders 1 to `order`, by name."""
    sentences = (split_sentences if tokenized else cut_sentences)(lines.drop_null())
    tallies = tally_sentences(sentences, order)
    summed = (sum_tallies([tally], tally.order, len(tally.rows)) for tally in tallies)
    return {ngram_table(tally.order): to_table(tally) for tally in summed}


def tally_sentences(sentences: Sentences, order: int, summed_to: int = 2) -> Iterator[Tally]:
    """Yield a tally for each order in turn. Up to order `summed_to`, each n-gram has one row.

    Longer n-grams repeat too seldom within a batch to be worth summing before the shuffle.
    """
    if sentences.tokens is None:
        sentences = _without_markers(sentences)
    yield _unigrams(sentences)
    words, ids = sentences.words, _with_starts(sentences.ids)
    del sentences
    for n in range(2, order + 1):
        yield Tally(words, _summed(_windows(ids, n)) if n <= summed_to else _windows(ids, n))


def tally_ngrams(
    phrases: pa.Array, counts: pa.Array, order: int, tokenized: bool = False
) -> dict[str, pa.Table]:
    """Sort n-grams, their words joined by spaces, into tables. Drop those above `order`."""
    words = pc.split_pattern(phrases if tokenized else fold_all(phrases), " ")
    tables = {}
    for n, (name, schema) in enumerate(ngram_schemas(order).items(), 1):
        fits = pc.equal(pc.list_value_length(words), n)
        fitting = words.filter(fits)
        columns = [*(pc.list_element(fitting, index) for index in range(n)), counts.filter(fits)]
        untold = [np.zeros(len(fitting), np.int64)] * (len(schema) - len(columns))
        tables[name] = pa.table(columns + untold, schema)
    return tables


def count_words(unigrams: Tally, tokenized: bool) -> int:
    """Count the tokens of a tally, less the markers and, unless it is tokenized, punctuation."""
    words = unigrams.words.take(unigrams.rows["ids"][:, 0].copy())
    if tokenized:
        is_word = pc.invert(pc.is_in(words, MARKERS))
    else:
        is_word = pc.match_substring_regex(words, r"^[\pL\pN]")
    return int(unigrams.rows["count"][np.asarray(is_word)].sum())


def _without_markers(sentences: Sentences) -> Sentences:
    """Some tools wrap each line in `<s>` and `</s>`, which are not to be counted twice."""
    is_written = np.array(pc.is_in(sentences.words, MARKERS))
    is_written[: len(MARKERS)] = False
    return sentences._replace(ids=sentences.ids[~is_written[sentences.ids]])


def _with_starts(ids: Ids) -> Ids:
    return np.insert(ids, np.flatnonzero(np.roll(ids, 1) == END_ID), START_ID)


def _unigrams(sentences: Sentences) -> Tally:
    rows = np.zeros(len(sentences.words), tally_type(1))
    rows["ids"][:, 0] = np.arange(len(rows))
    if sentences.tokens is None:
        rows["count"] = np.bincount(sentences.ids, minlength=len(rows))
    else:
        by_case = _count_by_case(sentences.ids, sentences.tokens, len(rows))
        rows["count"] = by_case.sum(axis=0)
        rows["lower"], rows["capitalised"] = by_case[_LOWER], by_case[_CAPITALISED]
    rows["count"][START_ID] = rows["count"][END_ID]
    return Tally(sentences.words, selected(rows, rows["count"] > 0))


def _windows(ids: Ids, order: int) -> Records:
    rows = np.zeros(len(ids), tally_type(order))
    rows["count"] = 1
    return rows[: _list_windows(ids, ngrams(rows))]


def _summed(rows: Records) -> Records:
    sums = RecordSet(rows.dtype, len(rows) // 2)
    sums.add(ngrams(rows), count=1)
    return sums.records


@kernel
def _list_windows(ids: Ids, windows: Columns) -> int:
    """List the n-grams that lie within one sentence, and return how many there are."""
    size, order = 0, windows.stop
    for start in range(len(ids) - order + 1):
        is_inside = True
        windows.rows[size, 0] = ids[start]
        for position in range(1, order):
            windows.rows[size, position] = ids[start + position]
            is_inside &= ids[start + position] != START_ID
        size += is_inside
    return size


@kernel
def _count_by_case(ids: Ids, tokens: Tokens, size: int) -> Integers:
    counts = np.zeros((3, size), np.int64)
    for index, token in enumerate(tokens.items):
        case = _LOWER if token["shape"] == LOWER_CASE else _CAPITALISED
        if token["kind"] != WORD or (case == _CAPITALISED and token["opens"]):
            case = _UNTOLD
        counts[case, ids[index]] += 1
    return counts
