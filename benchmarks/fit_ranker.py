"""Fit the package's ranker, and those without each fold and each set that the benchmarks need."""

import json
import shutil
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from benchmarks.common import parser
from benchmarks.models import Models
from benchmarks.ranker.held_out import FOLDS, ranker_file
from benchmarks.ranker.samples import ENGLISH, Sample, all_samples
from typobeam.model.decoder.edits import arcs_table
from typobeam.model.ranker.fitting import fit_network, fold_of
from typobeam.model.ranker.labels import label_candidates
from typobeam.model.ranker.schema import BROKEN, FEATURE_RECORD
from typobeam.store import rankers

# What is left out together. Related languages share a group, so that none stands in for another.
SOURCES = (*zip(ENGLISH), ("synthetic",), ("de", "nl", "sv", "ru"), ("fr", "es", "fi", "tr"))
# One edit made many times in a set, as in a repeated sentence, is less evidence than many edits.
_REPEATS_POWER = 0.3
_OVERLOOKED_WEIGHT = 0.3


class Examples(NamedTuple):
    features: NDArray[np.float32]
    labels: NDArray[np.int8]
    weights: NDArray[np.float32]
    folds: NDArray[np.int64]
    sources: NDArray[np.str_]


def examples_of(sample: Sample) -> Examples:
    typed, intended = map(list, zip(*sample.pairs, strict=True))
    listed = sample.engine.ranked(pa.array(typed))
    labels = label_candidates(arcs_table(listed), typed, intended)
    edits = list(zip(listed.typed().to_pylist(), listed.texts.to_pylist(), labels, strict=True))
    repeats = Counter(edits)
    weights = sample.weight * np.float32([repeats[edit] for edit in edits]) ** -_REPEATS_POWER
    weights[_are_overlooked_typos(listed.features, labels)] *= _OVERLOOKED_WEIGHT
    folds = fold_of(intended, FOLDS)[listed.records["row"]]
    return Examples(listed.features, labels, weights, folds, np.full(len(labels), sample.source))


def _are_overlooked_typos(
    features: NDArray[np.float32], labels: NDArray[np.int8]
) -> NDArray[np.bool_]:
    """Answers keep some typos, such as `resturant`, and the ranker should not learn to."""
    named = features.view(FEATURE_RECORD)[:, 0]
    is_listed = (named["misspelling"] > 0) & (named["size"] > np.log(5.5)) & (named["capital"] == 0)
    return (labels == BROKEN) & is_listed & (named["apostrophes"] == 0) & (named["log_odds"] > 2)


def fit(examples: Examples, wanted: NDArray[np.bool_], path: Path) -> None:
    network = fit_network(*(column[wanted] for column in examples[:3]))
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(network.to_json(), separators=(",", ":")) + "\n")
    print(f"{path}: {wanted.sum():,} candidates", flush=True)


def main() -> None:
    arguments = parser(__doc__)
    parts = ["all", "folds", "sources"]
    arguments.add_argument("--only", nargs="+", choices=parts, default=parts, help="these rankers")
    chosen = arguments.parse_args()
    found = [examples_of(sample) for sample in all_samples(Models(chosen.data, chosen.work))]
    examples = Examples(*map(np.concatenate, zip(*found, strict=True)))
    if "all" in chosen.only:
        path = Path(str(rankers.FILE)) if chosen.write else ranker_file(chosen.work, "nothing")
        fit(examples, np.ones(len(examples.labels), bool), path)
    for fold in range(FOLDS) if "folds" in chosen.only else ():
        fit(examples, examples.folds != fold, ranker_file(chosen.work, fold))
    for group in SOURCES if "sources" in chosen.only else ():
        first, *others = (ranker_file(chosen.work, source) for source in group)
        fit(examples, ~np.isin(examples.sources, group), first)
        for path in others:
            shutil.copyfile(first, path)


if __name__ == "__main__":
    main()
