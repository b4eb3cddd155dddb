"""Fit the blends of the neural tier: the package's, and one without each fold."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from training.held_out import by_fold
from training.labelled_lines import labelled_rows
from training.models import Models, engine_of, mistyped
from training.ranker import made_text as made
from training.ranker import writers
from training.ranker.texts import Texts
from training.sets import FITTED, FOLDS, Pair, dev_rows, train_rows
from typobeam.model.engine import Engine
from typobeam.model.learning.neural_tuning import doubtful_examples
from typobeam.model.neural.blending import Blend
from typobeam.model.neural.fitting import Examples, fit_blend, joined_examples
from typobeam.model.neural.rescoring import PRUNING, Rescorer
from typobeam.model.neural.spans import Score, Span
from typobeam.model.neural.variant_scores import CAUSAL_CONTEXT, MASKED_CONTEXT
from typobeam.store import fitted
from typobeam.store.neural import rescorers
from typobeam.store.neural.pretrained import find_model, load_scorer

FOREIGN = {"languages/fr-unaccented": "fr", "spanish": "es"}
FOREIGN_STRIDE = 8
"""The multilingual model is slow, and these sets are full of doubt."""
CAUSAL_MODEL = "distilbert/distilgpt2"

_UNITS = 8
_DECAYS = {"masked": 30.0, "causal": 20.0, "multilingual": 8.0}
_UNFITTED = Blend(np.zeros(0), np.zeros(0), np.zeros(0))


class Sample(NamedTuple):
    pairs: Sequence[Pair]
    engine: Engine
    """The fast path."""
    weight: float = 1.0


@contextmanager
def cached_rescorer(work: Path, name: str) -> Iterator[Rescorer]:
    """Scores stay in the work folder between runs; delete them after a change to scoring."""
    model = find_model(name)
    scorer = load_scorer(model)
    context = CAUSAL_CONTEXT if scorer.kind == "causal" else MASKED_CONTEXT
    path = work / "neural" / f"scores-{model.revision[-12:]}-{context[0]}-{context[1]}.json"
    path.parent.mkdir(exist_ok=True)
    saved = json.loads(path.read_bytes()) if path.exists() else ()
    scores = {
        Span(before, tuple(variants), after): [Score(*score) for score in found]
        for (before, variants, after), found in saved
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


def _english(models: Models, stride: int = 1) -> Iterator[Sample]:
    data, engine, texts = models.data, engine_of(), Texts(models.data)
    for name in FITTED:
        # Logged text is mostly right, and the sets that were chosen for their errors are not.
        weight = 1.5 if name in ("clean", "commits", "support") else 1.0
        yield Sample(dev_rows(data, name)[::stride], engine, weight)
    # The rankers have not seen these rows, and no figure is published of them.
    yield Sample(train_rows(data, "typos-en", kept_back=True)[::stride], engine, 0.7)
    yield Sample(labelled_rows(data, kept_back=True)[::stride], engine, 0.35)
    yield Sample(train_rows(data, "endings-en")[:: 3 * stride], engine_of(also="endings"), 0.7)
    lines = texts.plain[: 700 // stride]
    yield Sample(made.changed(lines, (writers.sound_alike(), 0.1)), engine, 0.5)


def _multilingual(models: Models) -> Iterator[Sample]:
    for name, code in FOREIGN.items():
        yield Sample(dev_rows(models.data, name)[::FOREIGN_STRIDE], engine_of(language=code))
    yield Sample(dev_rows(models.data, "russian")[::25], engine_of(language="ru"))
    clean, engine = dev_rows(models.data, "languages/de-clean")[::12], engine_of(language="de")
    yield Sample(clean, engine, 2.0)
    yield Sample(mistyped([line for line, _ in clean[::2]], 0.05, "de"), engine)


_KINDS = {
    "masked": (rescorers.ENGLISH, _english),
    "causal": (CAUSAL_MODEL, lambda models: _english(models, stride=4)),
    "multilingual": (rescorers.MULTILINGUAL, _multilingual),
}


def fit_blends(data: Path, work: Path, kinds: Sequence[str] = tuple(_KINDS)) -> None:
    """Fit each kind of blend on what the held-out rankers are in doubt about."""
    for kind in kinds:
        name, samples = _KINDS[kind]
        with cached_rescorer(work, name) as rescorer:
            folds = _examples_by_fold(work, list(samples(Models(data, work))), rescorer)
        *held_out, whole = (
            _fit_without(folds, fold, _DECAYS[kind]).to_json() for fold in (*range(FOLDS), None)
        )
        _blends_file(work, kind).write_text(json.dumps([*held_out, whole]))
        print(f"{kind}: {sum(len(fold.weights) for fold in folds):,} spans", flush=True)
    done = {kind: _blends_file(work, kind) for kind in _KINDS}
    blends = {kind: json.loads(p.read_bytes())[-1] for kind, p in done.items() if p.exists()}
    fitted.BLENDS.write_text(json.dumps(blends, separators=(",", ":")) + "\n")


def _examples_by_fold(work: Path, samples: Sequence[Sample], rescorer: Rescorer) -> list[Examples]:
    folds: list[list[Examples]] = [[] for _ in range(FOLDS)]
    for sample in samples:
        for fold, (typed, intended, engine) in enumerate(neural_folds(work, sample, rescorer)):
            found = doubtful_examples(engine, typed, intended)
            folds[fold].append(found._replace(weights=found.weights * sample.weight))
    return list(map(joined_examples, folds))


def _fit_without(folds: Sequence[Examples], left_out: int | None, decay: float) -> Blend:
    kept = [examples for fold, examples in enumerate(folds) if fold != left_out]
    return fit_blend(joined_examples(kept), _UNITS, decay)


def _blends_file(work: Path, kind: str) -> Path:
    return work / "neural" / f"{kind}-by-fold.json"


def held_out_blends(work: Path, kind: str) -> list[Blend]:
    """Load the blends of a kind that were fitted without each fold."""
    if not _blends_file(work, kind).exists():
        raise SystemExit("The held-out blends are missing. Run python -m training first.")
    return list(map(Blend.from_json, json.loads(_blends_file(work, kind).read_bytes())[:FOLDS]))
