"""Neural engines whose ranker and blend have not seen a fold, and a cache of the models' scores."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.models import Models
from benchmarks.ranker.held_out import FOLDS, by_fold
from benchmarks.ranker.made_text import Pair
from benchmarks.ranker.samples import engine_of, read_set
from typobeam.model.engine import Engine
from typobeam.model.learning.neural_tuning import doubtful_examples
from typobeam.model.neural.blending import Blend
from typobeam.model.neural.fitting import Examples, fit_blend, joined_examples
from typobeam.model.neural.rescoring import PRUNING, Rescorer
from typobeam.model.neural.spans import Score, Span
from typobeam.model.neural.variant_scores import CAUSAL_CONTEXT, MASKED_CONTEXT
from typobeam.store.neural.pretrained import find_model, load_scorer

ERRING = ("learners", "typists", "children", "web", "chat", "technical", "chord")
CLEAN = ("clean", "commits")
FOREIGN = {"languages/fr-unaccented": "fr", "spanish": "es"}
# The multilingual model is slow, and these sets are full of doubt.
FOREIGN_STRIDE = 3

_UNITS, _DECAY = 8, 10.0
_UNFITTED = Blend(np.zeros(0), np.zeros(0), np.zeros(0))


class Sample(NamedTuple):
    pairs: Sequence[Pair]
    engine: Engine
    """The fast path."""
    weight: float = 1.0


def sample_of(models: Models, name: str, stride: int = 1, **options: Any) -> Sample:
    """Take rows of a set. Without options, English gets the standard model."""
    pairs = read_set(models.data / f"dev/{name}.tsv")[::stride]
    if options or name in FOREIGN:
        return Sample(pairs, engine_of(**options or {"language": FOREIGN[name]}))
    channel = models.chords["learned"] if name == "chord" else models.standard[1]
    return Sample(pairs, engine_of((models.standard[0], channel)))


@contextmanager
def cached_rescorer(work: Path, name: str) -> Iterator[Rescorer]:
    """Scores stay in the work folder between runs; delete them after a change to scoring."""
    model = find_model(name)
    scorer = load_scorer(model)
    context = CAUSAL_CONTEXT if scorer.kind == "causal" else MASKED_CONTEXT
    path = work / "neural" / f"scores-{model.revision[-12:]}-{context[0]}-{context[1]}.json"
    path.parent.mkdir(exist_ok=True)
    scores = {
        Span(before, tuple(variants), after): [Score(*score) for score in found]
        for (before, variants, after), found in (
            json.loads(path.read_bytes()) if path.exists() else ()
        )
    }
    try:
        yield Rescorer(scorer, _UNFITTED).remembering(scores)
    finally:
        path.with_suffix(".partial").write_text(json.dumps(list(scores.items())))
        path.with_suffix(".partial").rename(path)


def neural_folds(
    work: Path, sample: Sample, rescorer: Rescorer
) -> Iterator[tuple[list[str], list[str], Engine]]:
    """Give each fold's rows, typed and intended, an engine whose ranker has seen none of them."""
    typed, intended = zip(*sample.pairs, strict=True)
    for rows, engine in by_fold(work, sample.engine, intended):
        neural = replace(engine, pruning=PRUNING, rescorer=rescorer)
        yield [typed[row] for row in rows], [intended[row] for row in rows], neural


def examples_by_fold(work: Path, samples: Sequence[Sample], rescorer: Rescorer) -> list[Examples]:
    folds: list[list[Examples]] = [[] for _ in range(FOLDS)]
    for sample in samples:
        for fold, (typed, intended, engine) in enumerate(neural_folds(work, sample, rescorer)):
            found = doubtful_examples(engine, typed, intended)
            folds[fold].append(found._replace(weights=found.weights * sample.weight))
    return list(map(joined_examples, folds))


def fit_without(folds: Sequence[Examples], left_out: int | None) -> Blend:
    kept = [examples for fold, examples in enumerate(folds) if fold != left_out]
    return fit_blend(joined_examples(kept), _UNITS, _DECAY)


def blends_file(work: Path, kind: str) -> Path:
    return work / "neural" / f"{kind}-by-fold.json"


def held_out_blends(work: Path, kind: str) -> list[Blend]:
    if not blends_file(work, kind).exists():
        sys.exit("The held-out blends are missing. Run python -m benchmarks.neural.fit first.")
    return list(map(Blend.from_json, json.loads(blends_file(work, kind).read_bytes())))
