import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from typobeam import Corrector, TypobeamError
from typobeam.formats.input.folders import open_folder
from typobeam.schemas.manifest import Manifest
from typobeam.schemas.tables import EDITS, LINES, REJECTS

MANIFEST = Manifest("count", {"order": 3}, ["corpus.txt"], {"unigrams": 2}, {"words": 5})


def parse(**changes):
    return Manifest.from_json(json.dumps(json.loads(MANIFEST.to_json()) | changes).encode(), "m")


def test_fields_added_by_later_releases_are_ignored():
    assert parse(new_field=1) == MANIFEST


def test_a_table_cannot_be_named_as_a_path():
    with pytest.raises(TypobeamError, match="damaged"):
        parse(tables={"../elsewhere": 1})


@given(st.sampled_from(sorted(vars(MANIFEST))), st.none() | st.floats() | st.booleans())
def test_a_field_of_the_wrong_type_is_damage(name, value):
    with pytest.raises(TypobeamError, match="damaged"):
        parse(**{name: value})


def test_a_model_of_version_1_still_corrects(stored_model):
    assert Corrector.load(*stored_model).correct("Teh morning fery") == "The morning ferry"


def test_a_run_of_version_1_still_opens(typobeam, pytestconfig):
    run = open_folder(f"{pytestconfig.rootpath}/tests/fixtures/version-1/run")
    assert run.read("lines", LINES)["line"].to_pylist() == [2, 4]
    assert run.read("rejects", REJECTS)["raw"].to_pylist() == ["02,a row,too wide"]
    assert run.read("edits", EDITS)["typed"].to_pylist() == ["Teh", "fery"]
    assert "ferry" in typobeam("sql", run.path, "--query", "top-corrections").stdout
