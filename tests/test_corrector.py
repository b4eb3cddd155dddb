from dataclasses import asdict

from typobeam import Corrector
from typobeam.schemas.tables import EDIT_FIELDS


def test_edits_applied_in_turn_give_the_corrected_text():
    corrector, text = Corrector.load(), "😀 Teh ferry was late becuase of the weather."
    edits = corrector.edits(text)
    assert [(e.start, e.stop, e.typed, e.corrected) for e in edits] == [
        (2, 5, "Teh", "The"),
        (21, 28, "becuase", "because"),
    ]
    assert list(asdict(edits[0])) == [*(name for name, _ in EDIT_FIELDS), "error"]
    assert edits[0].error == "spelling"
    mended = text
    for edit in reversed(edits):
        mended = mended[: edit.start] + edit.corrected + mended[edit.stop :]
    assert mended == corrector.correct(text)
    assert corrector.edits("") == []


def test_knows_the_models_words_and_the_users():
    corrector = Corrector.load(words=["Varnholt"])
    known = ["ferry", "Ferry", "don’t", "varnholt"]
    assert [word for word in [*known, "becuase", "", "two words"] if corrector.knows(word)] == known
    assert corrector.knows("ferry") is True
