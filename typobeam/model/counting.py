"""Count the n-grams of a batch of lines.

Words, numbers, codes and punctuation all count. A sentence runs from `<s>` to `</s>`, and no
n-gram crosses from one sentence into the next.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.jit import kernel
from typobeam.model.characters import fold
from typobeam.model.strings import Strings, from_arrow, to_arrow
from typobeam.model.tallies import Rows, sort_rows, sum_rows
from typobeam.model.tokens import END, LOWER_CASE, WORD, Tokens, tokenize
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
    windows = np.empty((len(ids), order + 1), np.int64)
    _fill_windows(ids, windows)
    windows = sort_rows(windows, [len(words)] * order)
    tallies = {
        "unigrams": _unigrams(words, ids, tokens),
        "bigrams": sum_rows(windows, [words] * 2, BIGRAMS.names),
    }
    if order == 3:
        trigrams = sum_rows(windows, [words] * 3, TRIGRAMS.names)
        middles = trigrams["w2"].combine_chunks().indices
        tallies["trigrams"] = trigrams.filter(pc.not_equal(middles, _END_ID))
    return tallies


def token_ids(lines: pa.Array | pa.ChunkedArray) -> tuple[Tokens, pa.Array, NDArray[np.int32]]:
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


def _vocabulary(typed: pa.Array) -> tuple[pa.Array, NDArray[np.int32]]:
    """Return the distinct spellings of distinct tokens, markers first, and each token's id."""
    spelled = fold_all(typed)
    is_marker = pc.is_in(spelled, _MARKERS)
    escaped = pc.binary_join_element_wise("\\", spelled.filter(is_marker), "")
    spelled = pc.replace_with_mask(spelled, is_marker, escaped)
    spelled = pc.if_else(pc.equal(spelled, ""), SENTENCE_END, spelled)
    encoded = pa.concat_arrays([_MARKERS, spelled]).dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy()[len(_MARKERS) :]


def _unigrams(words: pa.Array, ids: NDArray[np.int32], tokens: Tokens) -> pa.Table:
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
def _count_by_case(ids: NDArray[np.int32], tokens: Tokens, size: int) -> Rows:
    counts = np.zeros((3, size), np.int64)
    for index, token in enumerate(tokens.items):
        case = _LOWER if token["shape"] == LOWER_CASE else _CAPITALISED
        if token["kind"] != WORD or (case == _CAPITALISED and token["opens"]):
            case = _UNTOLD
        counts[case, ids[index]] += 1
    return counts


@kernel
def _fill_windows(ids: NDArray[np.int32], windows: Rows) -> None:
    """Give each token a row: the token before it, itself, the next if there is room, and 1.

    One sort then serves both orders. A row that runs past `</s>` counts as a bigram only.
    """
    previous = _START_ID
    for at in range(len(ids)):
        ends = ids[at] == _END_ID
        windows[at, 0], windows[at, 1] = previous, ids[at]
        windows[at, 2] = _END_ID if ends else ids[at + 1]
        windows[at, -1] = 1
        previous = _START_ID if ends else ids[at]
