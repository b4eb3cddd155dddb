import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import OSA

from typobeam.store.builtin.likely_typos import commonest_neighbour

WORD = st.text("abé", min_size=1, max_size=4)


@given(st.lists(WORD), st.dictionaries(WORD, st.integers(1, 99)))
def test_neighbours_equal_brute_force(words, counts):
    arrays = pa.array(words, pa.string()), pa.array(list(counts), pa.string())
    found = commonest_neighbour(*arrays, np.array(list(counts.values()), float))
    assert found.tolist() == [
        max((n for other, n in counts.items() if OSA.distance(word, other) <= 1), default=0)
        for word in words
    ]


def test_an_ending_can_be_spared():
    words = pa.array(["husets", "hsuet"])
    assert commonest_neighbour(words, pa.array(["huset"]), np.array([9.0]), 1).tolist() == [0, 9]
