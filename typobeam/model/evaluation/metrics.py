"""Sum judged sentences into metrics with intervals, kinds of error and a calibration table."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.evaluation.judging import RANKS, Scores
from typobeam.schemas.evaluation import (
    CALIBRATION,
    ERROR_KINDS,
    KINDS,
    METRICS,
    OUTCOME_NAMES,
    TALLIES,
)

Columns = Mapping[str, NDArray[Any]]

_RESAMPLES = 1000
_INTERVAL = (2.5, 97.5)
# Each bin holds the confidences nearest to one tenth.
_EDGES = np.array([0, *(np.arange(5, 100, 10) / 100), 1])


class Summary(NamedTuple):
    """The results of an evaluation."""

    counts: dict[str, int]
    """Pairs, intended words, and words by outcome, with `kept` for those right and left so."""
    metrics: pa.Table
    kinds: pa.Table
    calibration: pa.Table

    @property
    def percentages(self) -> dict[str, float]:
        """The value of each metric, by name."""
        return {row["name"]: row["value"] for row in self.metrics.to_pylist()}


def summarize(scores: Scores) -> Summary:
    """Total the judged sentences, counting each as often as it occurred."""
    weights = scores.sentences["count"].to_numpy()
    tallies = _tallies(scores)
    counts = {name: int(tallies[name] @ weights) for name in ("pairs", "words", *OUTCOME_NAMES)}
    counts["kept"] = counts["words"] - sum(counts[name] for name in OUTCOME_NAMES)
    return Summary(
        counts, _metrics(tallies, weights), _kinds(scores.outcomes), calibration(scores.edits)
    )


def _tallies(scores: Scores) -> Columns:
    """Give each sentence the counts whose sums make the metrics."""
    tallies = {name: scores.sentences[name].to_numpy() for name in TALLIES}
    tallies["pairs"] = np.ones(len(scores.sentences), np.int64)
    tallies["exact_before"] = tallies["distance_before"] == 0
    tallies["exact_after"] = tallies["distance_after"] == 0
    if len(scores.suggestions):
        ranks = scores.suggestions["rank"].fill_null(max(RANKS) + 1).to_numpy()
        tallies |= {f"top_{rank}": ranks <= rank for rank in RANKS}
    if scores.outcomes["offered"].null_count < len(scores.outcomes):
        # Outcomes come in the order of their sentences.
        listed = np.sum([tallies[name] for name in OUTCOME_NAMES], axis=0)
        owners = np.repeat(np.arange(len(listed)), listed)
        for name, column in [("no_candidate", "offered"), ("unknown_word", "known")]:
            lacking = ~scores.outcomes[column].fill_null(True).to_numpy()
            tallies[name] = np.bincount(owners[lacking], minlength=len(listed))
    return tallies


def _percentages(total: Columns) -> Columns:
    fixed, misses = total["fixed"], total["missed"] + total["miscorrected"]
    wrong_changes = total["miscorrected"] + total["broken"]
    shares = {
        "before": (total["wrong_before"], total["words"]),
        "after": (total["wrong_after"], total["words"]),
        "fixed": (fixed, total["wrong_before"]),
        "broken": (total["broken"], total["words"] - total["wrong_before"]),
        "character_before": (total["distance_before"], total["characters"]),
        "character_after": (total["distance_after"], total["characters"]),
        "exact_before": (total["exact_before"], total["pairs"]),
        "exact_after": (total["exact_after"], total["pairs"]),
        "precision": (fixed, fixed + wrong_changes),
        "recall": (fixed, fixed + total["missed"]),
        "f_measure": (2 * fixed, 2 * fixed + wrong_changes + total["missed"]),
    }
    for name, part in total.items():
        if name.startswith("top_"):
            shares[name] = part, total["pairs"]
        elif name in ("no_candidate", "unknown_word"):
            shares[name] = part, misses
    return {name: 100 * part / np.maximum(whole, 1) for name, (part, whole) in shares.items()}


def _metrics(tallies: Columns, weights: NDArray[np.int64]) -> pa.Table:
    """Bootstrap over sentences, since the errors within one are not independent."""
    # Sentences with equal tallies are drawn together, which is quick and ignores their order.
    distinct, group = np.unique(
        np.column_stack(list(tallies.values())), axis=0, return_inverse=True
    )
    sizes = np.bincount(group.ravel(), weights).astype(np.int64)
    random, pairs = np.random.default_rng(0), sizes.sum()
    totals = [sizes @ distinct]
    totals += [random.multinomial(pairs, sizes / pairs) @ distinct for _ in range(_RESAMPLES)]
    rows = []
    for name, values in _percentages(dict(zip(tallies, np.array(totals).T, strict=True))).items():
        figures = [values[0], *np.percentile(values[1:], _INTERVAL)]
        rounded = [round(float(figure), 2) for figure in figures]
        rows.append(dict(zip(METRICS.names, [name, *rounded], strict=True)))
    return pa.Table.from_pylist(rows, METRICS)


def _kinds(outcomes: pa.Table) -> pa.Table:
    kinds = pc.index_in(outcomes["kind"], pa.array(ERROR_KINDS)).to_numpy()
    columns = [pa.array(ERROR_KINDS)]
    for right in ("broken", "fixed"):
        wrong = pc.not_equal(outcomes["outcome"], right).to_numpy() * outcomes["count"].to_numpy()
        columns.append(np.bincount(kinds, wrong, len(ERROR_KINDS)).astype(np.int64))
    return pa.table(columns, schema=KINDS)


def calibration(edits: pa.Table) -> pa.Table:
    """Bin judged edits by confidence, and set the mean confidence beside the share correct."""
    confidence, weights = edits["confidence"].to_numpy(), edits["count"].to_numpy()
    bins = np.digitize(confidence, _EDGES[1:-1])
    sizes = np.bincount(bins, weights)
    used = np.flatnonzero(sizes)
    means = [
        np.bincount(bins, weights * values)[used] / sizes[used]
        for values in (confidence, edits["correct"].to_numpy())
    ]
    columns = [_EDGES[used], _EDGES[used + 1], sizes[used].astype(np.int64), *means]
    return pa.table(columns, schema=CALIBRATION)
