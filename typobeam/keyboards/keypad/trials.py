"""Train every method on one text, score it on another, and compare methods over such trials."""

from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.keyboards.keypad.keyed import build_dictionary, key_text
from typobeam.keyboards.keypad.keys import NO_MATCH
from typobeam.keyboards.keypad.predictor import chooser
from typobeam.keyboards.keypad.rule_learning import learn_rules
from typobeam.model.ngrams.counting import count_ngrams
from typobeam.model.ngrams.language_model import compile_language_model
from typobeam.model.ngrams.vocabulary import read_vocabulary
from typobeam.native.buffers import from_arrow
from typobeam.native.hashing import EMPTY_HASH, hash_strings
from typobeam.schemas.keypad import KEYPAD_SCORES, METHODS
from typobeam.schemas.tables import ngram_schemas

_HELD_OUT_ONE_IN = 10
_TOO_LITTLE = "a partition has too little text to score. Give more lines or fewer --partitions."


def deal_lines(lines: pa.Array, partitions: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Give each line a partition and tell if it is held out, by a hash, so copies stay together."""
    seeds = np.full(len(lines), EMPTY_HASH ^ seed)
    draws = hash_strings(from_arrow(lines), seeds) >> 16
    return draws % partitions, draws // partitions % _HELD_OUT_ONE_IN == 0


def score_methods(training: pa.Array, test: pa.Array, rules: int, partition: int) -> pa.Table:
    """Return a row of KEYPAD_SCORES for each method."""
    counted = count_ngrams(training)
    tables = {name: counted[name].cast(schema) for name, schema in ngram_schemas(3).items()}
    if len(tables["unigrams"]) == 0:
        raise TypobeamError(_TOO_LITTLE)
    vocabulary = read_vocabulary(tables["unigrams"])
    dictionary = build_dictionary(vocabulary)
    language_model = cache(lambda order: compile_language_model(tables, vocabulary, order))
    text = key_text(dictionary, test)
    known = text.is_keyed & (text.word != NO_MATCH)
    if not known.any():
        raise TypobeamError(_TOO_LITTLE)
    sizes = {"partition": partition, "words": text.is_keyed.sum(), "known": known.sum()}
    rows = []
    for method in METHODS:
        choose = chooser(method, dictionary, language_model, lambda: learn_rules(tables, rules))
        cycles = choose(text).cycles[known]
        wrong = np.count_nonzero(cycles)
        rows.append({**sizes, "method": method, "wrong": wrong, "cycles": cycles.sum()})
    return pa.Table.from_pylist(rows, KEYPAD_SCORES)


def compare_methods(scores: pa.Table) -> list[dict[str, Any]]:
    """Average each method over the partitions, and test it against most-frequent-first."""
    scores = scores.sort_by("partition")
    by_method = {method: scores.filter(pc.field("method") == method) for method in METHODS}
    baseline = 100 - _per_hundred(by_method["frequency"], "wrong")
    summary = []
    for method, rows in by_method.items():
        accuracy = 100 - _per_hundred(rows, "wrong")
        coverage = rows["known"].to_numpy() / rows["words"].to_numpy()
        summary.append(
            {
                "method": method,
                "accuracy": float(accuracy.mean()),
                "deviation": float(accuracy.std(ddof=1)),
                "with_unknown": float((accuracy * coverage).mean()),
                "cycles": float(_per_hundred(rows, "cycles").mean()),
                "p": _paired_p_value(accuracy, baseline),
            }
        )
    return summary


def _per_hundred(rows: pa.Table, column: str) -> np.ndarray:
    return 100 * rows[column].to_numpy() / rows["known"].to_numpy()


def _paired_p_value(scores: np.ndarray, baseline: np.ndarray) -> float | None:
    """Run a two-tailed paired t-test, which is undefined if the differences do not vary."""
    from scipy.stats import ttest_rel

    if np.ptp(scores - baseline) < 1e-9:
        return None
    return float(ttest_rel(scores, baseline).pvalue)
