import json
import random

import duckdb
import pytest

PHRASES = ["I want to go home", "she is in a good mood", "give it to me", "all of it is good"]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    rng = random.Random(0)
    path = tmp_path_factory.mktemp("keypad") / "messages.txt"
    lines = (", ".join(rng.choices(PHRASES, [2, 3, 2, 3], k=5)) + ".\n" for _ in range(600))
    path.write_text("".join(lines))
    return path


@pytest.fixture(scope="module")
def phone(typobeam, corpus):
    typobeam("keypad", "train", corpus, "-o", corpus.parent / "phone")
    return corpus.parent / "phone"


def test_the_built_in_model_predicts(typobeam):
    done = typobeam("keypad", "predict", stdin="4 9268 86 46 4663\n\n4 36618 5669 7777777777.\n")
    assert done.stdout == "I want to go home\n\nI don't know [7777777777].\n"
    assert "No word matches the digits in brackets (1 in all)" in done.stderr


def test_rules_are_a_table(phone):
    rules = duckdb.read_parquet(f"{phone}/keypad_rules/*.parquet")
    found = rules.select("digits, demoted, promoted").distinct().fetchall()
    assert sorted(found) == [("46", "in", "go"), ("4663", "good", "home"), ("63", "of", "me")]


@pytest.mark.parametrize(
    ("method", "expected"), [("frequency", "want to in good\n"), ("rules", "want to go home\n")]
)
def test_a_trained_model_predicts(typobeam, phone, method, expected):
    arguments = "keypad", "predict", "-m", phone, "--method", method
    assert typobeam(*arguments, stdin="9268 86 46 4663\r\n").stdout == expected


def test_rules_must_be_trained(typobeam):
    done = typobeam("keypad", "predict", "--method", "rules", stdin="46\n", status=2)
    assert "keypad train" in done.stderr


def test_evaluation_is_the_same_on_any_number_of_workers(typobeam, corpus, tmp_path):
    arguments = "keypad", "evaluate", corpus, "--partitions", 4
    summary = json.loads(typobeam(*arguments, "--workers", 1, "--json").stdout)
    table = typobeam(*arguments, "--workers", 2, "-o", tmp_path / "scores").stdout
    by_method = {row["method"]: row for row in summary}
    assert by_method["frequency"]["accuracy"] < 95
    assert by_method["rules"]["accuracy"] == 100
    assert by_method["rules"]["p"] < 0.05
    assert f"{by_method['frequency']['accuracy']:.2f}" in table
    scores = duckdb.read_parquet(f"{tmp_path}/scores/keypad_scores/*.parquet")
    means = scores.aggregate("method, avg(100 - 100 * wrong / known)").fetchall()
    assert dict(means) == pytest.approx({row["method"]: row["accuracy"] for row in summary})


def test_too_little_text_is_refused(typobeam, tmp_path):
    (tmp_path / "tiny.txt").write_text("go home\n")
    done = typobeam("keypad", "evaluate", tmp_path / "tiny.txt", status=2)
    assert "too little text" in done.stderr
