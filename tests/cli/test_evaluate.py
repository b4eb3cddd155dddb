import json
from pathlib import Path

import duckdb
import pyarrow as pa
import pytest
from click.testing import CliRunner

from typobeam.cli.evaluate import command
from typobeam.errors import TypobeamError
from typobeam.pipelines.evaluate import assign_folds

PAIRS = [
    ("The ferry leves at nine.", "The ferry leaves at nine."),
    ("Bring a warm coat tomorow.", "Bring a warm coat tomorrow."),
    ("The xqzzvk is closed today.", "The harbour is closed today."),
    ("We met the vrrnkqt there.", "We met the quolbrath there."),
    ("Thank you very much.", "Thank you very much."),
]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_pairs("pairs.tsv", PAIRS)


def write_pairs(name, pairs):
    rows = [("typed", "intended"), *pairs]
    Path(name).write_text("".join(f"{typed}\t{intended}\n" for typed, intended in rows))


def evaluate(arguments):
    done = CliRunner().invoke(
        command, f"{arguments} --json", standalone_mode=False, catch_exceptions=False
    )
    return json.loads(done.stdout)


def test_the_command_prints_its_figures_and_sql_finds_the_misses(typobeam):
    printed = typobeam("evaluate", "pairs.tsv", "-o", "scores").stdout
    lines = [line.split() for line in printed.splitlines()]
    assert ["wrong", "words,", "before", "16.67"] in [line[:4] for line in lines]
    assert ["2", "wrong,", "fixed", "2"] in lines
    misses = (
        "SELECT line, intended, offered, known FROM 'scores/outcomes/*.parquet' "
        "WHERE outcome != 'fixed'"
    )
    assert duckdb.sql(misses).fetchall() == [
        (4, "harbour", False, True),
        (5, "quolbrath", False, False),
    ]
    assert duckdb.sql(
        "SELECT corrected, correct FROM 'scores/edits/*.parquet' LIMIT 2"
    ).fetchall() == [
        ("leaves", True),
        ("tomorrow", True),
    ]


def test_json_says_why_misses_were_missed():
    found = evaluate("pairs.tsv")
    figures = [found[name] for name in ("before", "after", "fixed", "broken")]
    assert figures == [16.67, 8.33, 50, 0]
    assert (found["no_candidate"], found["unknown_word"]) == (100, 50)
    assert "top_1" not in found


def test_another_tools_output_is_scored():
    lines = [PAIRS[0][1], *(typed for typed, _ in PAIRS[1:4]), "Think you very much."]
    Path("other.txt").write_text("\n".join(lines))
    found = evaluate("pairs.tsv --output other.txt")
    assert found["cases"] == {"missed": 3, "miscorrected": 0, "fixed": 1, "broken": 1, "kept": 19}
    assert (found["fixed"], found["broken"]) == (25, 5)
    assert "no_candidate" not in found


def test_a_bad_pair_stops_the_scoring_of_answers_that_it_would_shift():
    Path("bad.csv").write_text("typed,intended\nteh,the\na,b,c\nadn,and\n")
    Path("other.txt").write_text("the\nb\nand\n")
    with pytest.raises(TypobeamError, match="line 3: found 3 columns"):
        evaluate("bad.csv --output other.txt")


def test_word_pairs_get_ranks():
    write_pairs("words.tsv", [("becuase", "because"), ("xqzzvk", "harbour")])
    assert [evaluate("words.tsv")[f"top_{rank}"] for rank in (1, 3, 5)] == [50, 50, 50]


def test_results_do_not_depend_on_batches_or_workers(monkeypatch):
    whole = evaluate("pairs.tsv --workers 1")
    monkeypatch.setattr("typobeam.pipelines.evaluate._BATCH_PAIRS", 2)
    assert evaluate("pairs.tsv --workers 3") == whole


def test_folds_learn_a_habit_but_never_the_pair_being_scored():
    ends = ["ake", "ike", "un", "et", "in", "at", "ay", "ow", "id", "ore", "ear", "old", "ell"]
    habit = [(f"q{end}", f"b{end}") for end in [*ends, "all", "ind", "ame"]]
    write_pairs("words.tsv", [*habit, ("hrbxjw", "harbour")] * 30)
    plain, folded = evaluate("words.tsv"), evaluate("words.tsv --folds 2 -o scores")
    assert folded["top_1"] > plain["top_1"] + 25
    assert folded["pairs"] == 510
    ranks = "SELECT DISTINCT rank FROM 'scores/suggestions/*.parquet' WHERE intended = 'harbour'"
    assert duckdb.sql(ranks).fetchall() == [(None,)]


def test_equal_pairs_share_a_fold():
    pairs = pa.table({"typed": ["a", "b", "A", "c", "b"], "intended": ["x"] * 5})
    assert assign_folds(pairs, 2).tolist() == [0, 1, 0, 0, 1]
    with pytest.raises(TypobeamError, match="there are 3"):
        assign_folds(pairs, 4)


def test_a_pair_too_long_to_line_up_is_rejected():
    write_pairs("long.tsv", [*PAIRS, ("a " * 20_000, "a")])
    assert evaluate("long.tsv -o scores")["pairs"] == len(PAIRS)
    assert duckdb.sql("SELECT line FROM 'scores/rejects/*.parquet'").fetchall() == [(7,)]
    with pytest.raises(TypobeamError, match="line 7: longer than 20,000"):
        evaluate("long.tsv --strict")
