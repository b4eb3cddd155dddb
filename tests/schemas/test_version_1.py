"""What release 0.1 wrote must open, and have the effect that it had."""

import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.model.neural.tiny import save_tiny
from typobeam import Corrector
from typobeam.cli.main import typobeam as group
from typobeam.formats.input.folders import open_folder
from typobeam.sql import connect

STORED = Path(__file__).parents[1] / "fixtures/version-1"


def run(*arguments, stdin=None):
    done = CliRunner().invoke(group, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize("name", sorted(path.parent.name for path in STORED.glob("*/*.json")))
def test_every_table_has_its_rows_in_sql(name):
    tables, connection = open_folder(str(STORED / name)).manifest.tables, connect(STORED / name)
    assert sum(tables.values()) > 0
    assert {table: len(connection.sql(f"FROM {table}").fetchall()) for table in tables} == tables


@pytest.mark.parametrize(
    ("name", "typed", "term"),
    [("adapted", "zorblta", "zorblat"), ("reviewed", "harbuor", "harbuor")],
)
def test_learned_terms_are_offered_and_kept(name, typed, term):
    text = f"we waited for teh {typed} to open"
    assert term not in Corrector.load(STORED / "typos").correct(text)
    assert Corrector.load(STORED / name).correct(text) == f"we waited for the {term} to open"


def test_a_review_goes_on(tmp_path):
    user = shutil.copytree(STORED / "reviewed", tmp_path / "user")
    (essay := tmp_path / "essay.txt").write_text("the ferry left teh harbuor\n")
    run("review", essay, "--user", user, stdin="1\n\n")
    assert essay.read_text() == "the ferry left the harbuor\n"
    assert open_folder(str(user)).manifest.tables["choices"] == 3


def test_a_tuned_ranker_still_holds_back():
    text = "we call it chocolaet here"
    assert Corrector.load().correct(text) != text == Corrector.load(STORED / "tuned").correct(text)


def test_tuned_neural_weights_still_discount_a_useless_model(tmp_path):
    save_tiny(tmp_path / "model", "gpt2")
    tuned = Corrector.load(STORED / "tuned-neural", neural_model=tmp_path / "model")
    assert tuned.correct("we went too the quay today") == "we went to the quay today"


def test_a_typists_channel_corrects_chords():
    log = STORED.parents[2] / "examples/keys.log"
    typist = "--layout", "microwriter", "-m", STORED / "typist"
    assert "thank you for the ticket" in run("chords", log, "--correct", *typist)
    assert "thumb" in run("sql", STORED / "chords", "--query", "finger-errors")


def test_stored_pairs_and_keypad_rules_are_read(typobeam):
    assert "words" in run("evaluate", STORED / "perturbed")
    keys = "743 47 46 2 4663 6663"
    assert (
        "is in a good mood"
        in typobeam("keypad", "predict", "-m", STORED / "keypad", stdin=keys).stdout
    )
