"""`error`, `skip` and `decisions`, with the built-in model."""

import pyarrow as pa
import pytest

from typobeam import Corrector, TypobeamError
from typobeam.model.options import Options
from typobeam.store.engines import load_engine

TEXTS = [
    ("I dont know why.", "apostrophe"),
    ("It was late becuase of the fog.", "spelling"),
    ("Thank you very mush.", "real-word"),
    ("THe office was closed.", "case"),
    ("The exercise istoo difficult.", "space"),
    ("It is in the the box.", "doubled"),
    ("I would like a apple.", "ending"),
]


def decode(**options):
    texts = pa.array([*(text for text, _ in TEXTS), None, TEXTS[0][0]])
    return load_engine((), Options(also=("endings",), **options)).decode(texts)


def test_each_kind_is_named_and_can_be_skipped_alone():
    whole, errors = decode(), [error for _, error in TEXTS]
    assert whole.edits["error"].to_pylist() == [*errors, "apostrophe"]
    for row, (text, error) in enumerate(TEXTS):
        expected = [
            text if t == whole.corrected[row].as_py() else t for t in whole.corrected.tolist()
        ]
        skipped = decode(skip=(error,))
        assert skipped.corrected.to_pylist() == expected
        assert set(skipped.edits["error"].to_pylist()) == set(errors) - {error}


def test_the_trellis_keeps_a_word_whose_edit_is_rejected():
    engine = load_engine((), Options(decisions=(("becuase", "because", "reject"),)))
    assert "becuase" in [state.word for state in engine.trellis(TEXTS[1][0]) if state.chosen]


def test_python_takes_the_options_by_name():
    corrector = Corrector.load(skip="apostrophe, accent", decisions=[["teh", "the", "this"]])
    assert corrector.correct("I dont like teh food.") == "I dont like this food."
    for options in (
        {"skip": ["commas"]},
        {"decisions": "decisions.csv"},
        {"decisions": [("a", "b")]},
    ):
        with pytest.raises(TypobeamError, match=f"{next(iter(options))} (takes|must)"):
            Corrector.load(**options)
