"""Find the words of a frequency list that could be typos for commoner ones."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.store.builtin.word_lists import Counts

_ANY = "*"
_LONGEST = 20


def commonest_neighbour(
    words: pa.Array, others: pa.Array, counts: Counts, ending: int = 0
) -> Counts:
    """Return for each word the highest count among the others that one edit makes of it, or 0.

    A word is its own neighbour. Edits within `ending` letters of its end are not tried.
    """
    order = np.argsort(-counts, kind="stable")
    others, counts = others.take(order), counts[order]
    lengths = pc.utf8_length(words).to_numpy() - ending
    best = np.zeros(len(words))
    for at in range(_LONGEST):
        rows = np.flatnonzero(lengths >= at)
        if len(rows) == 0:
            break
        # With the letter at this place blanked, one look-up tries the whole alphabet.
        blanked = pc.utf8_replace_slice(others, at, at + 1, _ANY)
        tried = words.take(rows)
        found = _first_matches(list(_edits(tried, at)), pa.concat_arrays([others, blanked]))
        found_counts = np.concatenate([counts, counts, [0.0]])[found]
        if ending:
            found_counts[:, lengths[rows] == at] = 0
        best[rows] = np.maximum(best[rows], found_counts.max(axis=0, initial=0))
    return best


def _edits(words: pa.Array, at: int) -> Iterator[pa.Array]:
    yield pc.utf8_replace_slice(words, at, at, _ANY)
    yield pc.utf8_replace_slice(words, at, at + 1, _ANY)
    yield pc.utf8_replace_slice(words, at, at + 1, "")
    spans = [(0, at), (at + 1, at + 2), (at, at + 1), (at + 2, 2**20)]
    yield pc.binary_join_element_wise(*(pc.utf8_slice_codeunits(words, *s) for s in spans), "")


def _first_matches(variants: list[pa.Array], keys: pa.Array) -> NDArray[np.int32]:
    found = pc.index_in(pa.concat_arrays(variants), keys).fill_null(-1)
    return found.to_numpy().reshape(len(variants), -1)
