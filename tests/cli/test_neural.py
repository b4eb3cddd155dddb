"""The neural tier through the commands and the Python interface, with the default model."""

import csv
import json
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import apache_beam as beam
import pyarrow.parquet as pq
import pytest
from apache_beam.testing.util import assert_that, equal_to
from click.testing import CliRunner

from tests.model.neural.tiny import save_tiny
from typobeam import Corrector
from typobeam.cli.main import typobeam as group
from typobeam.store.neural.rescorers import ENGLISH
from typobeam.transforms import CorrectText

ROOT = Path(__file__).parents[2]
with (ROOT / "tests/fixtures/logged-cases.tsv").open(encoding="utf-8") as file:
    CASES = [
        row
        for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
        if row["language"] == "en"
    ]
REAL_WORDS = {row["typed"]: row["intended"] for row in CASES if row["kind"] == "real-word"}


@pytest.fixture(scope="module")
def corrector():
    return Corrector.load(neural=True)


def invoke(*arguments):
    return CliRunner().invoke(group, list(map(str, arguments)), catch_exceptions=False).output


@pytest.mark.parametrize(("typed", "intended"), REAL_WORDS.items())
def test_real_word_errors_are_mended_and_the_mended_rows_are_left(corrector, typed, intended):
    assert corrector.correct_batch([typed, intended]) == [intended, intended]


def test_a_row_does_not_depend_on_its_batch(corrector):
    rows = [row["typed"] for row in CASES]
    copy = pickle.loads(pickle.dumps(corrector))
    assert corrector.correct_batch(rows) == [copy.correct(row) for row in rows]


def test_correct_records_the_model_and_its_revision(typobeam, tmp_path, corrector):
    (tmp_path / "typed.txt").write_text("\n".join(REAL_WORDS))
    typobeam("correct", tmp_path / "typed.txt", "--neural", "--workers", 2, "-o", tmp_path / "run")
    lines = pq.read_table(tmp_path / "run/lines")
    assert lines["corrected"].to_pylist() == corrector.correct_batch(list(REAL_WORDS))
    settings = json.loads((tmp_path / "run/manifest.json").read_text())["settings"]
    assert settings["neural_model"] == ENGLISH
    assert re.fullmatch("[0-9a-f]{40}", settings["neural_revision"])


def test_the_transform_takes_the_option(corrector):
    with beam.Pipeline("FnApiRunner") as pipeline:
        found = pipeline | beam.Create(list(REAL_WORDS)) | CorrectText(neural=True)
        assert_that(found, equal_to(corrector.correct_batch(list(REAL_WORDS))))


def test_explain_shows_the_models_part_in_an_edit_that_only_it_makes():
    shown = invoke("explain", "Its a long way to the boarder.", "--neural")
    assert re.search(r"boarder becomes border:\n(  .*\n)+   \+\d\.\d  the pretrained model", shown)


def test_explain_shows_the_models_part():
    shown = invoke("explain", "Thanks again, and your welcome to stay.", "--neural")
    assert re.search(r"your becomes you're:\n(  .*\n)+   \+\d\.\d  the pretrained model", shown)


@pytest.mark.xfail(
    reason="with the useless model only two errors are left, and both stay", strict=True
)
def test_tune_learns_to_ignore_a_useless_model(tmp_path):
    save_tiny(tmp_path / "model", "gpt2")
    rows = [f"{row['typed']}\t{row['intended']}\n" for row in CASES]
    (tmp_path / "pairs.tsv").write_text("typed\tintended\n" + "".join(rows), encoding="utf-8")
    model = "--neural-model", tmp_path / "model"
    shown = invoke("tune", tmp_path / "pairs.tsv", *model, "-o", tmp_path / "tuned")
    before, after = (int(re.search(rf"{n} +(\d+)", shown)[1]) for n in ("before", "after"))
    assert after < before / 2
    weights = pq.read_table(tmp_path / "tuned/ranker").to_pylist()
    assert next(row["right"] for row in weights if row["feature"] == "neural_score") < 0


def test_offline_with_no_copy_is_an_error_that_leaves_the_output(typobeam, tmp_path):
    (output := tmp_path / "out.txt").write_text("old\n")
    offline = os.environ | {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(tmp_path / "hub")}
    arguments = ROOT / "examples/noisy.txt", "--neural", "-o", output
    done = typobeam("correct", *arguments, env=offline, status=2)
    assert f"{ENGLISH} cannot be used: there is no copy on this machine" in done.stderr
    assert output.read_text() == "old\n"


def test_without_the_flag_nothing_neural_is_imported():
    code = (
        "import sys, typobeam, typobeam.store.tuning, typobeam.pipelines.correct\n"
        "typobeam.Corrector.load().correct('teh')\n"
        "print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "typobeam.model.engine" in modules
    assert [m for m in modules if re.search("model.neural|^(onnx|hugging|tokenizers)", m)] == []
