import pytest

from typobeam import TypobeamError
from typobeam.model.lexicon.endings import ending_pairs
from typobeam.model.lexicon.terms import parse_terms


@pytest.mark.parametrize(
    "forms",
    [
        "walk walks walked walking",
        "hope hopes hoped hoping",
        "stop stops stopped stopping",
        "carry carries carried carrying",
        "box boxes",
        "has have had",
        "a an",
    ],
)
def test_the_forms_of_a_word_are_paired_and_no_others(forms):
    others = ["the", "thing", "not", "note", "her", "hers", "it", "its", "hop", "hopping"]
    expected = {(one, other) for one in forms.split() for other in forms.split() if one != other}
    assert set(ending_pairs([*forms.split(), *others])) == expected


@pytest.mark.parametrize(
    ("line", "rules", "phrases"),
    [
        ("teh -> the", {"teh": "the"}, []),
        ("teh ->the", {"teh": "the"}, []),
        ("ptr->next", {}, ["ptr->next"]),
        ("ptr->nxt -> ptr->next", {"ptr->nxt": "ptr->next"}, ["ptr->next"]),
    ],
)
def test_only_an_arrow_beside_a_space_makes_a_rule(line, rules, phrases):
    terms = parse_terms([line])
    assert (terms.rules, terms.phrases) == (rules, phrases)


@pytest.mark.parametrize("line", ["-> the", "teh ->", "teh->"])
def test_a_rule_needs_both_sides(line):
    with pytest.raises(TypobeamError, match="lacks a side"):
        parse_terms([line])
