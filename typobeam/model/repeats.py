"""Decode each distinct row of a batch once, and give the result to all its copies."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.model.text.tokens import WORD, Tokens

Places = NDArray[np.int64]


def distinct_texts(texts: pa.Array | pa.ChunkedArray) -> tuple[pa.Array, Places | None]:
    """Return the distinct texts and each row's place among them; None if no text repeats."""
    texts = texts.cast(pa.large_string()).fill_null("")
    if isinstance(texts, pa.ChunkedArray):
        texts = texts.combine_chunks()
    encoded = texts.dictionary_encode()
    if len(encoded.dictionary) == len(texts):
        return texts, None
    return encoded.dictionary, encoded.indices.to_numpy().astype(np.int64)


def repeated_edits(edits: pa.Table, places: Places) -> pa.Table:
    """Copy the edits of the distinct texts to each row that has one of those texts."""
    by_text = np.bincount(edits["row"].to_numpy(), minlength=places.max() + 1)
    counts, firsts = by_text[places], (np.cumsum(by_text) - by_text)[places]
    copied = np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
    return edits.take(copied).set_column(0, "row", [np.repeat(np.arange(len(places)), counts)])


def words_by_row(tokens: Tokens) -> Places:
    """Count the words of each row."""
    marks = np.flatnonzero(tokens.items["kind"] != WORD)
    return np.diff(tokens.offsets) - np.diff(np.searchsorted(marks, tokens.offsets))
