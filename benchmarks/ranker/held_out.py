"""Rankers that were fitted without some of the text, and correcting that text with them."""

import json
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.model.engine import Engine
from typobeam.model.ranker.fitting import fold_of
from typobeam.model.ranker.network import Network

FOLDS = 5


def ranker_file(work: Path, left_out: str | int) -> Path:
    """`left_out` is a fold's number, or the name of a set or a language."""
    return work / "rankers" / f"without-{left_out}.json"


def ranker_without(work: Path, left_out: str | int) -> Network:
    if not ranker_file(work, left_out).exists():
        sys.exit("The held-out rankers are missing. Run python -m benchmarks.fit_ranker first.")
    return Network.from_json(json.loads(ranker_file(work, left_out).read_bytes()))


def by_fold(
    work: Path, engine: Engine, intended: Sequence[str]
) -> Iterator[tuple[NDArray[np.int64], Engine]]:
    """Give each fold's rows an engine whose ranker has seen none of them."""
    folds = fold_of(intended, FOLDS)
    for fold in range(FOLDS):
        yield np.flatnonzero(folds == fold), replace(engine, network=ranker_without(work, fold))


def corrected_held_out(work: Path, engine: Engine, pairs: pa.Table) -> pa.Array:
    rows, texts = [], []
    for fold, held_out in by_fold(work, engine, pairs["intended"].to_pylist()):
        rows.append(fold)
        texts.append(held_out.decode(pairs["typed"].take(fold)).corrected)
    return pa.concat_arrays(texts).take(np.argsort(np.concatenate(rows)))
