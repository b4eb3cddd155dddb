import pytest

from typobeam import Corrector, TypobeamError
from typobeam.transforms import CorrectText

TERMS = """\
# products
iPhone
Varnholt
log4j-core
Quillon Bay Ferry
k8s
asap -> as soon as possible
colour -> color
"""
CASES = {
    "my iPhnoe and my iphnoe": "my iPhone and my iPhone",
    "we met varnhlot there": "we met Varnholt there",
    "WE MET VARNHLOT THERE": "WE MET VARNHOLT THERE",
    "we met varnholt there": "we met varnholt there",
    "update log4j-croe on k8s": "update log4j-core on k8s",
    "take the Quillon Bay Fery home": "take the Quillon Bay Ferry home",
    "take the quilon bay ferry home": "take the Quillon Bay Ferry home",
    "Colour it asap, not colours": "Color it as soon as possible, not colours",
}


@pytest.fixture(scope="module")
def corrected(typobeam, tmp_path_factory):
    (terms := tmp_path_factory.mktemp("terms") / "terms.txt").write_text(TERMS)
    done = typobeam("correct", "--words", terms, stdin="".join(f"{line}\n" for line in CASES))
    return dict(zip(CASES, done.stdout.splitlines(), strict=True))


@pytest.mark.parametrize("typed", CASES)
def test_terms_phrases_and_rules(corrected, typed):
    assert corrected[typed] == CASES[typed]


def test_a_term_with_a_digit_is_protected():
    text = "please cl0se my account"
    assert Corrector.load().correct(text) != text
    assert Corrector.load(words=["cl0se"]).correct(text) == text


def test_a_rule_applies_whatever_the_least_confidence():
    corrector = Corrector.load(words=["teh -> tech"], min_confidence=1)
    assert corrector.correct("teh ferry") == "tech ferry"


def test_half_a_rule_is_refused_with_its_line(typobeam, tmp_path):
    (tmp_path / "terms.txt").write_text("Varnholt\nteh ->\n")
    done = typobeam("correct", "--words", tmp_path / "terms.txt", stdin="teh\n", status=2)
    assert "terms.txt, line 2" in done.stderr and "wrong -> right" in done.stderr


def test_the_transform_refuses_a_path_for_words():
    with pytest.raises(TypobeamError, match="list of terms"):
        CorrectText(words="terms.txt")
