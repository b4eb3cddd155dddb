import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from typobeam.model.choosing.decisions import Decisions, decided
from typobeam.model.choosing.errors import with_errors, without_errors
from typobeam.model.choosing.splicing import with_edits


def edits(*rows):
    names = ("typed", "corrected", "kind")
    listed = [dict(zip(names, row, strict=True), confidence=0.5, alternatives=[]) for row in rows]
    return with_errors(pa.Table.from_pylist(listed))


@pytest.mark.parametrize(
    ("typed", "corrected", "kind", "error"),
    [
        ("teh", "the", "non-word", "spelling"),
        ("dosnt", "doesn't", "non-word", "spelling"),
        ("form", "from", "real-word", "real-word"),
        ("its", "it’s", "real-word", "apostrophe"),
        ("im", "I'm", "non-word", "apostrophe"),
        ("did'nt", "didn't", "non-word", "apostrophe"),
        ("Ecole", "École", "non-word", "accent"),
        ("Gruesse", "Grüße", "non-word", "accent"),
        ("мои", "мой", "real-word", "real-word"),
        ("THe", "The", "non-word", "case"),
        ("istoo", "is too", "split", "space"),
        ("th ecat", "the cat", "respace", "space"),
        ("The  the", "The", "merge", "doubled"),
    ],
)
def test_each_error_has_its_name(typed, corrected, kind, error):
    assert edits((typed, corrected, kind))["error"].to_pylist() == [error]


@pytest.mark.parametrize(
    ("typed", "corrected", "skip", "left"),
    [
        ("dont", "don't", "apostrophe", None),
        ("im", "I'm", "apostrophe", None),
        ("dosnt", "doesn't", "apostrophe", "doesnt"),
        ("dosn't", "doesn't", "apostrophe", "doesn't"),
        ("dosnt", "doesn't", "spelling", None),
        ("dont", "don't", "accent", "don't"),
        ("Ecoel", "École", "accent", "Ecole"),
        ("Muehel", "Mühle", "accent", "Muehle"),
        ("écoel", "école", "accent", "école"),
        ("im", "I'm", "case", "i'm"),
        ("Teh", "The", "case", "The"),
        ("tehcat", "the cat", "spelling", None),
        ("thecat", "the cat", "spelling", "the cat"),
    ],
)
def test_a_word_gets_what_was_not_skipped_or_stays(typed, corrected, skip, left):
    kept = without_errors(edits((typed, corrected, "split" if " " in corrected else "")), [skip])
    assert kept["corrected"].to_pylist() == ([left] if left else [])


def test_a_decision_covers_every_case_unless_another_is_exact():
    rules = [("fery", "very", "ferry"), ("Ot", "To", "reject"), ("ot", "to", "[no]")]
    rules += [("dont", "don’t", "reject"), ("alot", "allot", "a lot"), ("hda", "had", "hda")]
    pairs = [("Fery", "Very"), ("FERY", "VERY"), ("fery", "fiery"), ("Ot", "To"), ("ot", "to")]
    pairs += [("Dont", "Don't"), ("alot", "allot"), ("hda", "had")]
    found = edits(*((*pair, "non-word") for pair in pairs))
    left = decided(found, Decisions(rules).of(found))
    assert left["corrected"].to_pylist() == ["Ferry", "FERRY", "fiery", "no", "a lot"]
    assert left["error"].to_pylist() == ["spelling"] * 4 + ["space"]


PIECES = st.text("aé😀 ", max_size=3)


@given(st.lists(st.none() | st.lists(st.tuples(PIECES, PIECES.filter(bool), PIECES), max_size=3)))
def test_edits_are_made_as_in_python(rows):
    texts, meant, listed = [], [], []
    for row, pieces in enumerate(rows):
        text = written = None if pieces is None else ""
        for kept, typed, corrected in pieces or ():
            start = len(text + kept)
            listed.append(dict(row=row, start=start, stop=start + len(typed), corrected=corrected))  # noqa: C408
            text, written = text + kept + typed, written + kept + corrected
        texts.append(text)
        meant.append(written)
    made = with_edits(pa.array(["", *texts], pa.string())[1:], pa.Table.from_pylist(listed[::-1]))
    assert made.to_pylist() == meant
