"""ARPA models into and out of `count`. Each is converted in one process."""

import os
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from gzip import GzipFile
from pathlib import Path
from typing import BinaryIO, cast

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import Folder, open_folder
from typobeam.formats.input.splits import read_batches
from typobeam.formats.ngrams.arpa import ArpaModel, arpa_schema, read_arpa, write_arpa
from typobeam.formats.ngrams.count_job import CountJob
from typobeam.formats.ngrams.scratch import DiskScratch
from typobeam.formats.ngrams.stored import IMPORT_COMMAND, stored_tables
from typobeam.formats.output.outputs import output_folder
from typobeam.formats.output.staging import remove
from typobeam.formats.storage.files import absolute, beside, is_local, new_file, refuse_overwrite
from typobeam.model.ngrams.backoff_tables import BackoffModel, backoff_model, given_model
from typobeam.model.ngrams.buckets import Scratch
from typobeam.model.ngrams.imported import imported_tables
from typobeam.schemas.tables import ngram_table

# The text of a model that makes one part of a table.
_PART_BYTES = 32 << 20


def import_arpa(job: CountJob, output: str) -> dict[str, int]:
    """Store an ARPA model as a folder of tables, and return the rows of each."""
    model = _read_model(job)
    schemas = {ngram_table(n): arpa_schema(n) for n in range(1, len(model.sizes) + 1)}
    promised = schemas if job.tokenized else {}
    with output_folder(output, IMPORT_COMMAND, job.settings, job.corpora.paths, promised) as parts:
        if job.tokenized:
            for number, (order, rows) in enumerate(model.entries):
                parts.write(ngram_table(order), f"{number:05}", pa.table(rows))
        else:
            for name, table in folded_tables(model).items():
                parts.write(name, "00000", table)
    return open_folder(output).manifest.tables


def export_arpa(job: CountJob, output: str, count: Callable[[str], None]) -> int:
    """Write a smoothed model, and return its number of n-grams.

    `count` makes a folder of the job's counts, should one be needed.
    """
    refuse_overwrite(output, job.corpora.paths)
    if job.is_plain_copy and job.corpora.models:
        model = _read_model(job)
        converted = (
            given_model(*model) if job.tokenized else backoff_model(folded_tables(model), Scratch())
        )
        return _write_model(converted, output)
    if job.is_plain_copy and job.corpora.folders:
        return _write_model(_smooth(job.corpora.folders[0], job.order, output), output)
    counts = beside(absolute(output), "counts")
    count(counts)
    folder = open_folder(counts)
    size = _write_model(_smooth(folder, job.order, output), output)
    # The user has been told that the rejects are in this folder.
    if not folder.manifest.tables["rejects"]:
        remove(counts)
    return size


def _smooth(folder: Folder, order: int, output: str) -> BackoffModel:
    if not folder.manifest.tables.get("unigrams"):
        raise TypobeamError(f"{output}: a model needs unigrams. Count a list of words too.")
    return backoff_model(stored_tables(folder, order), DiskScratch(_scratch_folder(output)))


def _scratch_folder(output: str) -> Path:
    """Work on the disk that is to hold the model, since a temporary folder is often small."""
    folder = Path(output).absolute().parent
    is_device = os.path.exists(output) and not os.path.isfile(output)
    is_usable = is_local(output) and not is_device and os.access(folder, os.W_OK)
    return folder if is_usable else Path(tempfile.gettempdir())


def _write_model(model: BackoffModel, output: str) -> int:
    with new_file(output) as stored:
        is_compressed = output.lower().endswith(".gz")
        with GzipFile("", "wb", 6, stored, 0) if is_compressed else nullcontext(stored) as file:
            write_arpa(cast(BinaryIO, file), model)
    return sum(model.sizes)


def _read_model(job: CountJob) -> ArpaModel:
    [source] = job.corpora.models
    return read_arpa(source.path, read_batches([source], _PART_BYTES), job.order)


def folded_tables(model: ArpaModel) -> dict[str, pa.Table]:
    """Fold a model to lower case. Merging entries that differ in case takes it all in memory."""
    orders: list[list[pa.RecordBatch]] = [[] for _ in model.sizes]
    for order, rows in model.entries:
        orders[order - 1].append(rows)
    return imported_tables(
        [pa.Table.from_batches(rows, arpa_schema(n)) for n, rows in enumerate(orders, 1)]
    )
