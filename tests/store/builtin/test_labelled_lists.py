import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from typobeam.model.options import Options
from typobeam.model.ranker.schema import FEATURE_RECORD
from typobeam.store import builtin
from typobeam.store.builtin import word_lists
from typobeam.store.builtin.package_data import data_files
from typobeam.store.engines import load_engine


def features_of(text, word):
    """Describe one candidate of a text."""
    listed = load_engine([], Options()).ranked(pa.array([text]))
    return listed.features.view(FEATURE_RECORD)[listed.texts.to_pylist().index(word), 0]


def test_the_lists_are_in_lower_case_and_without_repeats():
    files = data_files("en")
    pairs = [tuple(row.values()) for row in word_lists.read_labelled(files["labelled"]).to_pylist()]
    terms = word_lists.read_words(files["terms"]).to_pylist()
    assert len(set(pairs)) == len(pairs) > 10_000
    assert terms == sorted(set(terms))
    assert all(re.fullmatch("[a-z']+", word) for word in (*terms, *(pair[0] for pair in pairs)))
    assert all(typed != intended == intended.lower() for typed, intended, _ in pairs)


def test_a_label_reaches_the_ranker_with_its_own_correction_only():
    found = features_of("we are in a quandry over this", "quandary")
    assert [found[name] for name in ("labelled", "mostly_labelled", "pair_labelled")] == [1, 1, 1]
    found = features_of("we are in a qaundary over this", "quandary")
    assert [found[name] for name in ("labelled", "mostly_labelled", "pair_labelled")] == [0, 0, 0]
    assert features_of("I did not recieve it", "receive")["pair_listed"] == 1


def test_a_phrase_has_its_frequency_in_the_corpora():
    usage, phrases, _ = builtin.fitted_counts("en")
    words = sum(pc.sum(usage[kind]).as_py() for kind in ("general", "technical"))
    count = np.exp(features_of("I made it all by my self", "myself")["typed_phrase"] - 20) * words
    assert 2 <= count < 1000
    assert np.abs(phrases["count"].to_numpy() / count - 1).min() == pytest.approx(0, abs=0.02)


def test_other_languages_have_no_such_lists():
    assert len(builtin.corrections("sv")) == len(builtin.labelled_misspellings("sv")) == 0
    assert not pc.any(builtin.attested_words("sv")["term"]).as_py()
