"""The errors that a careful reader would fix, and the damage that users report of other tools."""

import pytest

from tests.test_logged_text import read_cases

CASES = read_cases("reported-cases.tsv")
MISSED = {
    "abd": "it is one key from `and`, which fits its place",
    "thankyouverymuch": "a corpus has it as a word",
    "Unfortunalty": "at the start of a sentence, the ranker takes it for a name",
}


def correct(typobeam, lines, *options):
    done = typobeam("correct", *options, stdin="".join(f"{line}\n" for line in lines))
    return done.stdout.splitlines()


@pytest.fixture(scope="module")
def corrected(typobeam):
    found = {}
    for language in {row["language"] for row in CASES}:
        typed = [row["typed"] for row in CASES if row["language"] == language]
        found |= zip(typed, correct(typobeam, typed, "--language", language), strict=True)
    return found


@pytest.mark.parametrize("row", CASES, ids=lambda row: row["typed"])
def test_cases_come_out_exactly(corrected, row, request):
    for word in MISSED.keys() & row["typed"].split():
        request.applymarker(pytest.mark.xfail(reason=MISSED[word], strict=True))
    assert corrected[row["typed"]] == row["intended"]


def test_grammar_is_mended_only_when_asked_for(typobeam):
    typed = ["I have tried it three time now.", "It was an big mistake.", "It can be use for that."]
    intended = [
        "I have tried it three times now.",
        "It was a big mistake.",
        "It can be used for that.",
    ]
    assert correct(typobeam, typed) == typed
    assert correct(typobeam, [*typed, *intended], "--also", "endings") == 2 * intended
    assert "also must be endings" in typobeam("correct", "--also", "style", status=2).stderr


def test_words_that_are_doubled_on_purpose_stay(typobeam):
    lines = ["She had had enough of it.", "We flew to Bora Bora.", "Well, bye bye for now."]
    assert correct(typobeam, lines) == lines


def test_swiss_german_is_corrected_without_sharp_s(typobeam):
    lines = ["Die Strasse ist nciht gross.", "Die Strase ist gesperrt.", "It is nto very big."]
    intended = ["Die Strasse ist nicht gross.", "Die Strasse ist gesperrt.", "It is not very big."]
    assert correct(typobeam, lines, "--language", "de-CH,en") == intended


def test_a_term_with_an_arrow_is_no_rule(typobeam, tmp_path):
    (tmp_path / "terms.txt").write_text("ptr->next\n")
    done = typobeam("correct", "--words", tmp_path / "terms.txt", stdin="set ptr to ptr->next\n")
    assert done.stdout == "set ptr to ptr->next\n"
    assert "'ptr->next' is read as a term" in done.stderr
