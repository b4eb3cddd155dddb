"""The kinds of text that logs hold, through the command line and with the built-in models."""

import csv
from pathlib import Path

import pytest

from typobeam import Corrector
from typobeam.model.options import Options
from typobeam.store.engines import load_engine

FIXTURES = Path(__file__).parent / "fixtures"


def read_cases(name):
    with (FIXTURES / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


ENGLISH = [row for row in read_cases("logged-cases.tsv") if row["language"] == "en"]
SETTLED = [row for row in ENGLISH if row["kind"] != "real-word"] + read_cases("cases.tsv")


@pytest.fixture(scope="module")
def corrected(typobeam):
    typed = [row["typed"] for row in ENGLISH + SETTLED]
    lines = typobeam("correct", stdin="".join(f"{line}\n" for line in typed)).stdout.splitlines()
    return dict(zip(typed, lines, strict=True))


@pytest.fixture(scope="module")
def corrector():
    return Corrector.load()


@pytest.mark.parametrize("row", SETTLED, ids=lambda row: row["typed"])
def test_cases_come_out_exactly(corrected, row):
    assert corrected[row["typed"]] == row["intended"]


def test_half_the_real_word_errors_are_mended_and_the_rest_are_left(corrected):
    rows = [row for row in ENGLISH if row["kind"] == "real-word"]
    missed = [row["typed"] for row in rows if corrected[row["typed"]] != row["intended"]]
    assert len(missed) <= len(rows) / 2
    assert [corrected[typed] for typed in missed] == missed


@pytest.mark.parametrize(
    "text",
    [
        "thx, I ran modprobe and then fsck from the gui",
        "we had a long conver-",
        "we had a long conver-\nsation about it",
        "it was an impor-\r\n  tant day for the ferry",
        "sation about the new ferry",
        '<a href="/recieve" title="teh">home</a> <code>recieve(teh)</code>',
        '{"recieve": "teh", "level": "warn"}',
        r"open C:\new\teh\file.txt now",
        "2026-01-05 08:15:02 tehhost recieved[12]: session opened",
        "I ca n't say , and he wo n't .",
    ],
)
def test_what_is_meant_stays(corrector, text):
    assert corrector.correct(text) == text


@pytest.mark.parametrize(
    "frame",
    [
        "please <i>{}</i> the parcel",
        "<td>please</td><td>{} the parcel</td>",
        "please\\n{} the parcel",
        "please _{}_ the parcel",
        "please \x1b[1;31m{}\x1b[0m the parcel",
        "please \\033[1m{}\\033[0m the parcel",
        "please&nbsp;{} the parcel",
        "[please {}](http://example.org/recieve) the parcel",
        "Dec  3 08:15:02 gate mailr[411]: could not {} the parcel",
    ],
)
def test_a_typo_beside_markup_is_mended(corrector, frame):
    assert corrector.correct(frame.format("recieve")) == frame.format("receive")


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("what the fuk is that", "fuck"),
        ("this is a piece of shet", "shit"),
        ("she is a bich", "bitch"),
    ],
)
def test_an_obscenity_is_made_only_when_all_but_certain(corrector, text, word):
    assert word in corrector.suggest(text.split()[-1 if word != "fuck" else 2], n=8)
    [arc] = [state for state in load_engine([], Options()).trellis(text) if state.word == word]
    is_made = word in corrector.correct(text).split()
    assert is_made == (arc.confidence >= 0.995)


def test_a_likely_correction_is_withheld_if_it_is_an_obscenity(corrector):
    text = "he is an ashole"
    [arc] = [s for s in load_engine([], Options()).trellis(text) if s.word == "asshole"]
    assert 0.7 < arc.confidence < 0.995
    assert corrector.correct(text) == text
