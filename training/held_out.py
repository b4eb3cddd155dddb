"""Rankers that were fitted without some of the text, and correcting that text with them."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from training.sets import FOLDS
from typobeam.model.engine import Engine
from typobeam.model.ranker.folds import fold_of
from typobeam.model.ranker.network import Network


def ranker_file(work: Path, left_out: str | int) -> Path:
    """`left_out` is a fold's number, or the name of a set or a language."""
    return work / "rankers" / f"without-{left_out}.json"


def ranker_without(work: Path, left_out: str | int) -> Network:
    """Load a ranker that `python -m training` fitted."""
    if not ranker_file(work, left_out).exists():
        raise SystemExit("The held-out rankers are missing. Run python -m training first.")
    return Network.from_json(json.loads(ranker_file(work, left_out).read_bytes()))


def by_fold(
    work: Path, engine: Engine, intended: Sequence[str]
) -> Iterator[tuple[NDArray[np.int64], Engine]]:
    """Give each fold's rows an engine whose ranker has seen none of them."""
    folds = fold_of(intended, FOLDS)
    for fold in range(FOLDS):
        yield np.flatnonzero(folds == fold), replace(engine, network=ranker_without(work, fold))


def decoded_held_out(work: Path, engine: Engine, pairs: pa.Table) -> tuple[pa.Array, pa.Table]:
    """Return the corrected rows, and their edits."""
    rows, texts, edits = [], [], []
    for fold, held_out in by_fold(work, engine, pairs["intended"].to_pylist()):
        decoded = held_out.decode(pairs["typed"].take(fold))
        rows.append(fold)
        texts.append(decoded.corrected)
        edits.append(decoded.edits.set_column(0, "row", [fold[decoded.edits["row"].to_numpy()]]))
    return pa.concat_arrays(texts).take(np.argsort(np.concatenate(rows))), pa.concat_tables(edits)


def unaware_of(work: Path, engine: Engine, source: str) -> Engine:
    """Give an engine the ranker that has seen nothing of a set or a language."""
    return replace(engine, network=ranker_without(work, source))
