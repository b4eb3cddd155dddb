"""`typobeam evaluate`."""

import json
from typing import TYPE_CHECKING, Any

import click

from typobeam.cli.shared_options import (
    PipelineCommand,
    decoding_options,
    pair_options,
    runner_options,
)
from typobeam.pipelines.runtime.runner import Runner

if TYPE_CHECKING:
    from typobeam.model.evaluation.metrics import Summary

MAX_FOLDS = 100

_METRICS = {
    "before": "wrong words, before",
    "after": "wrong words, after",
    "fixed": "fixed, of words typed wrong",
    "broken": "broken, of words typed right",
    "character_before": "character error, before",
    "character_after": "character error, after",
    "exact_before": "exact sentences, before",
    "exact_after": "exact sentences, after",
    "precision": "precision",
    "recall": "recall",
    "f_measure": "F-measure",
    "top_1": "right word first",
    "top_3": "right word in the first 3",
    "top_5": "right word in the first 5",
    "no_candidate": "misses with no right candidate",
    "unknown_word": "misses of unknown words",
}
_CASES = {
    "missed": "1a  wrong, left as typed",
    "miscorrected": "1b  wrong, changed wrongly",
    "fixed": "2   wrong, fixed",
    "broken": "3   right, broken",
    "kept": "4   right, kept",
}


@click.command("evaluate", cls=PipelineCommand)
@click.argument("pairs")
@click.option("-o", "output", metavar="DIR", help="Write the judged words and metrics as tables.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--output",
    "answers",
    metavar="FILE",
    help="Score another tool's output instead: a line for each pair.",
)
@click.option(
    "--folds",
    type=click.IntRange(2, MAX_FOLDS),
    metavar="K",
    help="Cross-validate: score each Kth of the pairs with confusions learned from the rest.",
)
@decoding_options
@pair_options
@runner_options
def command(as_json: bool, runner: Runner, **settings: Any) -> None:
    """Score the corrector on pairs of typed and intended text.

    Words are compared without case or punctuation. Shares are in percent, with 95% intervals.

    \b
    Examples:
      typobeam evaluate pairs.tsv -m counts -m typos -o scores
      typobeam evaluate pairs.tsv --output other-tool.txt --json
    """
    if settings["answers"] and (settings["folds"] or settings["models"]):
        raise click.UsageError("--output scores a finished file, so it takes no -m or --folds.")
    from typobeam.pipelines.evaluate import EvaluateJob, evaluate

    summary = evaluate(EvaluateJob(**settings), runner)
    click.echo(json.dumps(_as_object(summary)) if as_json else "\n".join(_as_lines(summary)))


def _as_object(summary: "Summary") -> dict[str, Any]:
    metrics = summary.metrics.to_pylist()
    return {
        "pairs": summary.counts["pairs"],
        "words": summary.counts["words"],
        **summary.percentages,
        "intervals": {row["name"]: [row["low"], row["high"]] for row in metrics},
        "cases": {name: summary.counts[name] for name in _CASES},
        "kinds": {row.pop("kind"): row for row in summary.kinds.to_pylist()},
        "calibration": summary.calibration.to_pylist(),
    }


def _as_lines(summary: "Summary") -> list[str]:
    counts = summary.counts
    sections = [
        [_row(f"{counts['pairs']:,} pairs, {counts['words']:,} words", "percent", "95% interval")]
        + [
            _row(_METRICS[name], f"{value:.2f}", f"{low:.2f} - {high:.2f}")
            for name, value, low, high in _values(summary.metrics)
        ],
        [_row("case", "words")] + [_row(_CASES[name], f"{counts[name]:,}") for name in _CASES],
        [_row("wrong words, by kind of error", "before", "after")]
        + [
            _row("typed right" if kind == "none" else kind, f"{before:,}", f"{after:,}")
            for kind, before, after in _values(summary.kinds)
            if before or after
        ],
        [_row("confidence", "edits", "share right")]
        + [
            _row(f"{low:.2f} to {high:.2f}, mean {mean:.2f}", f"{edits:,}", f"{accuracy:.2f}")
            for low, high, edits, mean, accuracy in _values(summary.calibration)
        ],
    ]
    return [line for section in sections if len(section) > 1 for line in [*section, ""]][:-1]


def _values(table: Any) -> list[tuple[Any, ...]]:
    return [tuple(row.values()) for row in table.to_pylist()]


def _row(label: str, first: str, second: str = "") -> str:
    return f"{label:<34}{first:>10}{second:>18}".rstrip()
