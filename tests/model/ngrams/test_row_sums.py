from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from typobeam.model.ngrams.row_sums import sum_rows


@given(st.sampled_from([3, 2**21 - 1, 2**21, 2**31 - 1]), st.integers(1, 3), st.data())
def test_sums_equal_a_counter_however_wide_the_ids(size, order, data):
    row = st.tuples(*[st.sampled_from([0, 1, size - 1])] * order)
    rows = data.draw(st.lists(st.tuples(row, st.integers(0, 3)), min_size=1))
    ids = list(np.array([row for row, _ in rows], np.int32).T)
    counts = np.array([count for _, count in rows])
    expected = Counter()
    for row, count in rows:
        expected[row] += count
    distinct, (sums, doubles) = sum_rows(ids, [size] * order, [counts, 2 * counts])
    assert list(zip(zip(*distinct, strict=True), sums, strict=True)) == sorted(expected.items())
    assert list(doubles) == list(2 * sums)
