import math

import numpy as np
import pocketsphinx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from typobeam.errors import TypobeamError
from typobeam.store.builtin.package_data import data_files
from typobeam.store.builtin.sphinx import _Cursor, read_trie

PATH = data_files("en")["trigrams"]


def test_scores_equal_those_of_pocketsphinx_itself():
    model, theirs = read_trie(PATH), pocketsphinx.NGramModel.readfile(str(PATH))
    for ngrams in model.unigrams, model.bigrams, model.trigrams:
        size = len(ngrams.log_prob)
        for row in [0, size - 1, *np.random.default_rng(0).integers(size, size=300)]:
            latest_first = [model.words[ids[row]] for ids in reversed(ngrams.ids)]
            expected = theirs.prob(latest_first) * math.log10(1.0001)
            assert ngrams.log_prob[row] == pytest.approx(expected, abs=1e-3)


@given(st.lists(st.integers(1, 25), min_size=1, max_size=4), st.integers(0, 20), st.randoms())
def test_records_of_any_widths_unpack(widths, size, random):
    records = [[random.getrandbits(width) for width in widths] for _ in range(size + 1)]
    bits = "".join(f"{v:0{w}b}"[::-1] for row in records for v, w in zip(row, widths, strict=True))
    data = int(bits[::-1], 2).to_bytes((len(bits) + 7) // 8 + 8, "little")
    assert np.transpose(_Cursor(data, 0).records(size, widths)).tolist() == records


@pytest.mark.parametrize("size", [0, 10, 100, 2_000_000])
def test_a_cut_file_is_refused(tmp_path, size):
    (tmp_path / "cut.bin").write_bytes(PATH.read_bytes()[:size])
    with pytest.raises(TypobeamError, match=r"cut\.bin: not a whole"):
        read_trie(tmp_path / "cut.bin")
