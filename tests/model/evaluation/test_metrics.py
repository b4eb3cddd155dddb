import math

import pyarrow as pa
import pytest

from typobeam.model.evaluation.judging import is_word_list, score_output
from typobeam.model.evaluation.metrics import summarize


def pairs_of(rows, counts=None):
    return pa.table(
        {
            "source": ["pairs.tsv"] * len(rows),
            "line": range(1, len(rows) + 1),
            "typed": [row[0] for row in rows],
            "intended": [row[1] for row in rows],
            "count": counts or [1] * len(rows),
        }
    )


def score(rows, counts=None, **more):
    return score_output(pairs_of(rows, counts), pa.array([row[2] for row in rows]), **more)


WORKED = [
    ("Teh cat sat.", "The cat sat.", "the cat sat"),
    ("a dgo in thehouse", "a dog in the house", "a ago on thehouse"),
    ("all is well", "all is well", "all is well"),
]


def test_the_worked_example():
    summary = summarize(score(WORKED))
    assert summary.counts == {
        "pairs": 3,
        "words": 11,
        "missed": 2,
        "miscorrected": 1,
        "fixed": 1,
        "broken": 1,
        "kept": 6,
    }
    shares = {
        "before": 4 / 11,
        "after": 4 / 11,
        "fixed": 1 / 4,
        "broken": 1 / 7,
        "character_before": 5 / 40,
        "character_after": 5 / 40,
        "exact_before": 1 / 3,
        "exact_after": 2 / 3,
        "precision": 1 / 3,
        "recall": 1 / 3,
        "f_measure": 1 / 3,
    }
    assert summary.percentages == {name: round(100 * share, 2) for name, share in shares.items()}
    kinds = {row["kind"]: (row["before"], row["after"]) for row in summary.kinds.to_pylist()}
    assert {kind: counts for kind, counts in kinds.items() if any(counts)} == {
        "transposition": (2, 1),
        "missing-space": (2, 2),
        "none": (0, 1),
    }


def test_a_count_weighs_as_much_as_repeating_the_pair():
    assert summarize(score(WORKED, [3, 1, 2])) == summarize(
        score([WORKED[2], *[WORKED[0]] * 3, WORKED[1], WORKED[2]])
    )


def test_the_interval_of_independent_words_is_the_binomial_one():
    rows = [("teh", "the", "the")] * 700 + [("teh", "the", "ten")] * 300
    fixed = next(
        row for row in summarize(score(rows)).metrics.to_pylist() if row["name"] == "fixed"
    )
    margin = 196 * math.sqrt(0.7 * 0.3 / 1000)
    assert (fixed["low"], fixed["high"]) == pytest.approx((70 - margin, 70 + margin), abs=0.4)


def test_clean_text_has_nothing_to_fix():
    found = summarize(score([("all well", "all well", "all well")])).percentages
    assert (found["before"], found["fixed"], found["broken"]) == (0, 0, 0)


def test_ranks_ignore_case():
    rows = [("x", intended, "a") for intended in ["A", "c", "e", "z"]]
    found = summarize(score(rows, suggestions=pa.array([list("abcde")] * 4))).percentages
    assert (found["top_1"], found["top_3"], found["top_5"]) == (25, 50, 75)


def test_each_edit_is_judged_where_it_stands():
    rows = [("Itis teh end, teh go", "It is the end, then go", "It is the end, the go")]
    edits = pa.table(
        {
            "row": [0, 0, 0],
            "start": [0, 5, 14],
            "stop": [4, 8, 17],
            "corrected": ["It is", "the", "the"],
            "confidence": [1.0, 0.64, 0.58],
        }
    )
    scores = score(rows, edits=edits)
    assert scores.edits["correct"].to_pylist() == [True, True, False]
    assert summarize(scores).calibration.to_pylist() == [
        {"low": 0.55, "high": 0.65, "edits": 2, "confidence": pytest.approx(0.61), "accuracy": 0.5},
        {"low": 0.95, "high": 1.0, "edits": 1, "confidence": 1.0, "accuracy": 1.0},
    ]


def test_word_lists_are_told_from_sentences():
    assert is_word_list(pairs_of([("teh", "the")] * 19 + [("a lot", "allot")]))
    assert not is_word_list(pairs_of(WORKED))
