"""Compare the neural tier with the fast path, and pretrained models with each other."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import mean

import pyarrow as pa

from benchmarks.common import markdown, parser, publish
from benchmarks.dev_sets import pairs_table
from benchmarks.models import Models
from benchmarks.neural.held_out import (
    CLEAN,
    ERRING,
    FOREIGN,
    FOREIGN_STRIDE,
    Sample,
    cached_rescorer,
    examples_by_fold,
    fit_without,
    held_out_blends,
    neural_folds,
    sample_of,
)
from benchmarks.ranker.held_out import FOLDS
from typobeam.model.evaluation.judging import score_output
from typobeam.model.evaluation.metrics import summarize
from typobeam.model.neural.blending import Blend
from typobeam.model.neural.rescoring import Rescorer
from typobeam.model.neural.spans import find_doubts
from typobeam.store.neural.pretrained import find_model, load_scorer
from typobeam.store.neural.rescorers import ENGLISH, MULTILINGUAL

# Each model, with the sets that it is tried on and the stride through their rows.
_ENGLISH_ROWS, _FOREIGN_ROWS = dict.fromkeys(ERRING, 10), dict.fromkeys(FOREIGN, 24)
_TRIED = {
    ENGLISH: _ENGLISH_ROWS,
    "openai-community/gpt2": _ENGLISH_ROWS,
    "distilbert/distilbert-base-uncased": _ENGLISH_ROWS,
    MULTILINGUAL: _FOREIGN_ROWS,
    "google-bert/bert-base-multilingual-cased": _FOREIGN_ROWS,
}
_TIMED_SPANS = 100

Percentages = dict[str, float]


def both_tiers(
    work: Path, sample: Sample, rescorer: Rescorer, blends: Sequence[Blend]
) -> tuple[Percentages, Percentages]:
    """Correct each fold's rows without the model, and then with it."""
    parts = []
    for blend, (typed, intended, engine) in zip(
        blends, neural_folds(work, sample, rescorer), strict=True
    ):
        texts = pa.array(typed, pa.string())
        fast = replace(engine, pruning=None, rescorer=None).decode(texts)
        neural = replace(engine, rescorer=rescorer._replace(blend=blend)).decode(texts)
        columns = texts, pa.array(intended, pa.string()), fast.corrected, neural.corrected
        parts.append(pa.table(list(columns), ["typed", "intended", "fast", "neural"]))
    rows = pa.concat_tables(parts).combine_chunks()
    pairs = pairs_table([(row["typed"], row["intended"]) for row in rows.to_pylist()])
    fast, neural = (summarize(score_output(pairs, rows[t].chunk(0))) for t in ("fast", "neural"))
    return fast.percentages, neural.percentages


def _change(fast: Percentages, neural: Percentages) -> float:
    return neural["after"] / fast["after"] - 1


def _tiers(models: Models, work: Path, names: Sequence[str], model: str, kind: str) -> str:
    with cached_rescorer(work, model) as rescorer:
        blends, stride = held_out_blends(work, kind), FOREIGN_STRIDE if kind == "masked" else 1
        found = {
            name: both_tiers(work, sample_of(models, name, stride), rescorer, blends)
            for name in names
        }
    rows = [
        [
            name.rpartition("/")[2],
            *(f"{share:.2f}" for share in (fast["before"], fast["after"], neural["after"])),
            f"{_change(fast, neural):+.0%}",
            *(
                f"{tier['fixed']:.1f} / {tier['broken']:.2f}" if tier["before"] else ""
                for tier in (fast, neural)
            ),
        ]
        for name, (fast, neural) in found.items()
    ]
    if changes := [_change(*found[name]) for name in names if name in ERRING]:
        rows.insert(len(changes), ["mean of these", "", "", "", f"{mean(changes):+.1%}", "", ""])
    shares = "fast: fixed / broken", "neural: fixed / broken"
    return markdown(["set", "typed", "fast", "neural", "change", *shares], rows)


def english(models: Models, work: Path) -> str:
    return _tiers(models, work, [*ERRING, *CLEAN], ENGLISH, "causal")


def languages(models: Models, work: Path) -> str:
    return _tiers(models, work, list(FOREIGN), MULTILINGUAL, "masked")


def pretrained(models: Models, work: Path) -> str:
    """Each model gets a blend of its own, fitted by fold on the same rows."""
    rows = []
    for model, strides in _TRIED.items():
        samples = [sample_of(models, name, stride) for name, stride in strides.items()]
        with cached_rescorer(work, model) as rescorer:
            folds = examples_by_fold(work, samples, rescorer)
            blends = [fit_without(folds, fold) for fold in range(FOLDS)]
            change = mean(_change(*both_tiers(work, s, rescorer, blends)) for s in samples)
        typed, _, engine = next(neural_folds(work, samples[-1], rescorer))
        spans = [doubt.span for doubt in find_doubts(engine.ranked(pa.array(typed)))][:_TIMED_SPANS]
        scorer, start = load_scorer(find_model(model)), time.process_time()
        scorer(spans)
        cost = 1000 * (time.process_time() - start) / len(spans)
        text = "English" if strides is _ENGLISH_ROWS else "French, Spanish"
        rows.append([f"`{model}`", scorer.kind, text, f"{change:+.1%}", f"{cost:.0f}"])
    return markdown(["model", "kind", "text", "errors left", "ms a span"], rows)


def main() -> None:
    tables = {table.__name__: table for table in (english, languages, pretrained)}
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", choices=tables, default=tables, help="these tables")
    chosen = arguments.parse_args()
    models = Models(chosen.data, chosen.work)
    for name in chosen.only:
        publish(f"neural-{name}", tables[name](models, chosen.work), chosen.write)


if __name__ == "__main__":
    main()
