"""The stages that make the word counts and the context network."""

from functools import cache
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from training.context import export
from training.context.descent import Trainer, Weights
from training.context.neighbours import neighbour_pairs
from training.context.stream import read_stream
from training.errors import TRAIN, counted_errors, error_table
from training.sets import train_rows
from typobeam.store import fitted

_stream = cache(read_stream)


def write_counts(data: Path, work: Path) -> None:
    """Count the corpora's words and phrases, and the real errors."""
    settings = {"compression": "zstd", "compression_level": 19, "use_dictionary": False}
    manuals = sorted({intended for _, intended in train_rows(data, TRAIN)})
    usage, errors = export.usage_table(_stream(data), manuals), error_table(counted_errors(data))
    pq.write_table(usage, fitted.USAGE, column_encoding={"word": "DELTA_BYTE_ARRAY"}, **settings)
    for path, table in (
        (fitted.ERRORS, errors),
        (fitted.PHRASES, export.phrase_table(_stream(data))),
    ):
        pq.write_table(table, path, column_encoding={"key": "DELTA_BINARY_PACKED"}, **settings)


def train_network(data: Path, work: Path) -> None:
    """Train the context network, and save its weights unrounded in the work folder."""
    trainer = Trainer(_stream(data), neighbour_pairs(_stream(data).words))
    for step, losses in trainer.run():
        print(f"step {step:,}: softmax {losses[0]:.3f}, neighbours {losses[1]:.4f}", flush=True)
    np.savez(work / "context-weights.npz", shares=trainer.shares, **trainer.weights()._asdict())


def write_network(data: Path, work: Path) -> None:
    """Round the network, and give it its lists of confusable words."""
    with np.load(work / "context-weights.npz") as saved:
        weights, shares = Weights(*(saved[name] for name in Weights._fields)), saved["shares"]
    stream = _stream(data)
    arrays = export.network_arrays(weights, shares) | export.word_arrays(stream)
    arrays |= export.confusable_arrays(stream.words, shares, counted_errors(data))
    np.savez_compressed(fitted.CONTEXT, allow_pickle=False, **arrays)
