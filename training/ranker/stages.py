"""The stages that fit the package's ranker, and those that the benchmarks measure with."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from training.held_out import ranker_file
from training.models import Models
from training.ranker import made_samples, samples
from training.ranker.descent import fit_network
from training.ranker.examples import Examples, Sample, examples_of
from training.ranker.language_samples import language_samples
from training.ranker.texts import Texts
from training.sets import FITTED, FOLDS
from typobeam.model.ranker.network import Network
from typobeam.model.ranker.schema import FEATURES, OUTCOMES
from typobeam.store import fitted

# What is left out together: sets that are unlike, and languages that might stand in for each other.
_GROUPS = (
    ("queries", "technical", "de", "nl", "sv", "ru"),
    ("web", "children", "fr", "es", "fi", "tr"),
    ("chat", "commits", "uniform"),
    ("support", "clean", "spaces"),
)
_FIRST_STEPS = 300


def write_blank(data: Path, work: Path) -> None:
    """Put a ranker without weights in the package, so that nothing can learn from the last one."""
    size, outcomes = len(FEATURES), len(OUTCOMES)
    shapes = (3, size), (size + 1, 1), (2, 1), (2, outcomes), (size + 1, outcomes)
    _save(Network(*(np.zeros(shape, np.float32) for shape in shapes)), fitted.RANKER)


def all_samples(models: Models) -> Iterator[Sample]:
    """List the samples that need no ranker."""
    texts = Texts(models.data)
    yield from samples.dev_samples(models)
    yield from samples.labelled_samples(models)
    for more in samples.train_samples, samples.log_samples, samples.chord_samples:
        yield from more(models, texts)
    yield from made_samples.everyday_samples(models, texts)
    yield from made_samples.erring_samples(models, texts)
    yield from made_samples.rare_samples(models, texts)
    yield from made_samples.habit_samples(models, texts)
    yield from language_samples(models)


def write_examples(data: Path, work: Path) -> None:
    """Decode and label all the samples."""
    _save_examples(all_samples(Models(data, work)), work / "examples.npz")


def write_adapted_examples(data: Path, work: Path) -> None:
    """Fit a first ranker without the English dev sets, and adapt to each of those with it."""
    examples = _load_examples(work / "examples.npz")
    first = fit_network(_without(examples, [*FITTED, *samples.SYNTHETIC]), _FIRST_STEPS)
    adapted = samples.adapted_samples(Models(data, work), first)
    _save_examples(adapted, work / "adapted-examples.npz")


def fit_rankers(data: Path, work: Path) -> None:
    """Fit the package's ranker on everything, and one without each fold."""
    examples = _load_examples(work / "examples.npz", work / "adapted-examples.npz")
    _save(fit_network(examples), fitted.RANKER)
    for fold in range(FOLDS):
        _save(fit_network(examples.where(examples.folds != fold)), ranker_file(work, fold))


def fit_unaware_rankers(data: Path, work: Path) -> None:
    """Fit a ranker without each set, which shows what to expect on a new kind of text."""
    examples = _load_examples(work / "examples.npz", work / "adapted-examples.npz")
    for group in _GROUPS:
        network = fit_network(_without(examples, group))
        for source in group:
            _save(network, ranker_file(work, source))


def _without(examples: Examples, sources: Sequence[str]) -> Examples:
    return examples.where(~np.isin(examples.sources, np.array(sources, "S")))


def _save(network: Network, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(network.to_json(), separators=(",", ":")) + "\n")


def _save_examples(listed: Iterable[Sample], path: Path) -> None:
    found = []
    for sample in listed:
        found.append(examples_of(sample))
        print(f"{sample.name}: {len(found[-1].labels):,} candidates", flush=True)
    np.savez(path, *map(np.concatenate, zip(*found, strict=True)))


def _load_examples(*paths: Path) -> Examples:
    saved = [list(np.load(path).values()) for path in paths]
    return Examples(*map(np.concatenate, zip(*saved, strict=True)))
