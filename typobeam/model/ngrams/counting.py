"""Count the n-grams of a batch of lines.

Words, numbers, codes and punctuation all count. A sentence runs from `<s>` to `</s>`, and no
n-gram crosses from one sentence into the next.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.model.ngrams.row_sums import Ids, Integers
from typobeam.model.ngrams.tallies import tally_ids
from typobeam.model.text.characters import fold
from typobeam.model.text.tokens import END, LOWER_CASE, WORD, Tokens, tokenize
from typobeam.native.buffers import Strings, from_arrow, to_arrow
from typobeam.native.jit import kernel
from typobeam.schemas.tables import (
    BIGRAMS,
    NGRAM_TABLES,
    SENTENCE_END,
    SENTENCE_START,
    TRIGRAMS,
    UNIGRAMS,
)

_MARKERS = pa.array([SENTENCE_START, SENTENCE_END])
_START_ID, _END_ID = range(2)
_UNTOLD, _LOWER, _CAPITALISED = range(3)


def count_ngrams(lines: pa.Array | pa.ChunkedArray, order: int = 3) -> dict[str, pa.Table]:
    """Return the tallies of orders 1 to `order`, by table name. Null lines count as empty."""
    tokens, words, ids = token_ids(lines)
    tallies = {"unigrams": _unigrams(words, ids, tokens)}
    del tokens
    # The last token is an end, so the first is given a start like every other that follows one.
    before = np.roll(ids, 1)
    before[before == _END_ID] = _START_ID
    tallies["bigrams"] = tally_ids([before, ids], [words] * 2, BIGRAMS.names)
    if order == 3:
        middles = ids != _END_ID
        windows = [before[middles], ids[middles], np.roll(ids, -1)[middles]]
        tallies["trigrams"] = tally_ids(windows, [words] * 3, TRIGRAMS.names)
    return tallies


def token_ids(lines: pa.Array | pa.ChunkedArray) -> tuple[Tokens, pa.Array, Ids]:
    """Return the tokens, their distinct spellings after `<s>` and `</s>`, and each token's id."""
    text = from_arrow(lines)
    tokens = tokenize(text)
    typed = to_arrow(_token_texts(text, tokens)).dictionary_encode()
    words, word_ids = _vocabulary(typed.dictionary)
    return tokens, words, word_ids[typed.indices.to_numpy()]


def tally_ngrams(ngrams: pa.Array, counts: pa.Array, order: int) -> dict[str, pa.Table]:
    """Sort n-grams, their words joined by spaces, into tables. Drop those above `order`."""
    words = pc.split_pattern(fold_all(ngrams), " ")
    tallies = {}
    for n, (name, schema) in enumerate(list(NGRAM_TABLES.items())[:order], 1):
        fits = pc.equal(pc.list_value_length(words), n)
        fitting = words.filter(fits)
        columns = [*(pc.list_element(fitting, index) for index in range(n)), counts.filter(fits)]
        untold = [np.zeros(len(fitting), np.int64)] * (len(schema) - len(columns))
        tallies[name] = pa.table(columns + untold, schema)
    return tallies


def fold_all(words: pa.Array) -> pa.Array:
    """Apply `fold` to each word, in Arrow for all that are ASCII."""
    beyond_ascii = pc.invert(pc.string_is_ascii(words))
    folded = pa.array(map(fold, words.filter(beyond_ascii).to_pylist()), words.type)
    return pc.replace_with_mask(pc.ascii_lower(words), beyond_ascii, folded)


def _vocabulary(typed: pa.Array) -> tuple[pa.Array, Ids]:
    """Return the distinct spellings of distinct tokens, markers first, and each token's id."""
    spelled = fold_all(typed)
    is_marker = pc.is_in(spelled, _MARKERS)
    escaped = pc.binary_join_element_wise("\\", spelled.filter(is_marker), "")
    spelled = pc.replace_with_mask(spelled, is_marker, escaped)
    spelled = pc.if_else(pc.equal(spelled, ""), SENTENCE_END, spelled)
    encoded = pa.concat_arrays([_MARKERS, spelled]).dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy()[len(_MARKERS) :]


def _unigrams(words: pa.Array, ids: Ids, tokens: Tokens) -> pa.Table:
    by_case = _count_by_case(ids, tokens, len(words))
    counts = by_case.sum(axis=0)
    counts[_START_ID] = counts[_END_ID]
    columns = [words.dictionary_encode(), counts, by_case[_LOWER], by_case[_CAPITALISED]]
    return pa.table(columns, names=UNIGRAMS.names).filter(counts > 0)


@kernel
def _token_texts(text: Strings, tokens: Tokens) -> Strings:
    """Copy out each token as it was typed. Only the end of a sentence is empty."""
    data = np.empty(len(text.data), np.uint8)
    offsets = np.zeros(len(tokens.items) + 1, np.int64)
    size = 0
    for index, token in enumerate(tokens.items):
        if token["kind"] != END:
            for at in range(token["start"], token["stop"]):
                data[size] = text.data[at]
                size += 1
        offsets[index + 1] = size
    return Strings(data[:size], offsets)


@kernel
def _count_by_case(ids: Ids, tokens: Tokens, size: int) -> Integers:
    counts = np.zeros((3, size), np.int64)
    for index, token in enumerate(tokens.items):
        case = _LOWER if token["shape"] == LOWER_CASE else _CAPITALISED
        if token["kind"] != WORD or (case == _CAPITALISED and token["opens"]):
            case = _UNTOLD
        counts[case, ids[index]] += 1
    return counts
