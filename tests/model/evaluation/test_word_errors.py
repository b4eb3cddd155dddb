import pytest
from hypothesis import given
from hypothesis import strategies as st

from typobeam.model.evaluation.word_errors import Comparison, error_kind, words_of

SENTENCES = st.lists(st.text("abc", min_size=1, max_size=3), max_size=8)


@pytest.mark.parametrize(
    ("intended", "typed", "kind"),
    [
        ("house", "housa", "substitution"),
        ("house", "hiusa", "substitution"),
        ("house", "housae", "addition"),
        ("house", "hous", "deletion"),
        ("house", "huose", "transposition"),
        ("house", "hou se", "extra-space"),
        ("the house", "thehouse", "missing-space"),
        ("house", "ho se", "letter-to-space"),
        ("the house", "theohouse", "space-to-letter"),
        ("the dog", "thedob", "combined"),
        ("houses", "huose", "combined"),
        ("house", "garden", "other"),
        ("a", "", "other"),
    ],
)
def test_kinds_of_error(intended, typed, kind):
    assert error_kind(intended, typed) == kind


def test_words_ignore_case_punctuation_and_the_form_of_accents_and_apostrophes():
    assert words_of("Don’t, CAFE\u0301—no_2!") == ["don't", "café", "no", "2"]


def test_a_run_of_errors_is_cut_into_each_words_own():
    intended = words_of("the dictionary is too heavy")
    assert Comparison(intended, words_of("the dict ionary istoo heavty")).wrong == {
        1: ("dictionary", "dict ionary"),
        2: ("is too", "istoo"),
        3: ("is too", "istoo"),
        4: ("heavy", "heavty"),
    }


def test_an_extra_word_spoils_no_intended_word():
    comparison = Comparison(["a", "dog"], ["a", "big", "dog"])
    assert (comparison.wrong, comparison.unmatched, comparison.distance) == ({}, {1}, 4)


@given(SENTENCES, SENTENCES)
def test_the_words_not_wrong_are_the_same_on_both_sides(intended, written):
    comparison = Comparison(intended, written)
    right = [word for at, word in enumerate(intended) if at not in comparison.wrong]
    assert right == [word for at, word in enumerate(written) if at not in comparison.unmatched]
    for at, (meant, _) in comparison.wrong.items():
        assert intended[at] in meant.split()
