"""The part of `tune --neural` that fits the weight of the pretrained model's scores."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from typobeam.model.decoder.edits import arcs_table
from typobeam.model.engine import Engine
from typobeam.model.neural.fitting import Examples, joined_examples, label_variants, tune_blend
from typobeam.model.ranker.labels import label_candidates


def doubtful_examples(engine: Engine, typed: Sequence[str], intended: Sequence[str]) -> Examples:
    """Score the spans that the ranker is unsure of, and label them by the intended text."""
    assert engine.rescorer is not None
    listed = engine.ranked(pa.array(typed, pa.string()))
    doubts, variants = engine.rescorer.describe(listed)
    return label_variants(variants, doubts, label_candidates(arcs_table(listed), typed, intended))


def tune_rescorers(
    engines: Sequence[Engine], rows: Sequence[tuple[pa.Array, pa.Array]]
) -> tuple[list[Engine], pa.Table]:
    """Tune each fold's engine on the other folds' rows. Also return the weights from them all."""
    rescorer = engines[0].rescorer
    assert rescorer is not None
    found = [
        doubtful_examples(engine, typed.to_pylist(), intended.to_pylist())
        for engine, (typed, intended) in zip(engines, rows, strict=True)
    ]
    tuned = []
    for fold, engine in enumerate(engines):
        weights = tune_blend(rescorer.blend, joined_examples(found[:fold] + found[fold + 1 :]))
        blend = rescorer.blend.with_tuning(weights)
        tuned.append(replace(engine, rescorer=rescorer._replace(blend=blend)))
    return tuned, tune_blend(rescorer.blend, joined_examples(found))
