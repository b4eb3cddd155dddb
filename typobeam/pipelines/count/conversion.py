"""ARPA models into and out of `count`. Each is converted in one process, in memory."""

import logging
import time
from collections.abc import Callable
from contextlib import nullcontext
from gzip import GzipFile
from itertools import takewhile
from typing import BinaryIO, cast

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import Folder, open_folder
from typobeam.formats.input.splits import read_batches
from typobeam.formats.ngrams.arpa import read_arpa, write_arpa
from typobeam.formats.output.outputs import output_folder
from typobeam.formats.output.staging import remove
from typobeam.formats.storage.files import absolute, beside, new_file, refuse_overwrite
from typobeam.model.ngrams.backoff_tables import backoff_tables
from typobeam.model.ngrams.imported import imported_tables
from typobeam.pipelines.count.job import IMPORT_COMMAND, CountJob
from typobeam.pipelines.runtime.progress import summarize

_log = logging.getLogger(__name__)


def import_arpa(job: CountJob, output: str) -> None:
    started = time.monotonic()
    with output_folder(output, IMPORT_COMMAND, job.settings, job.corpora.paths) as parts:
        tables = _read_model(job)
        for name, table in tables.items():
            parts.write(name, "00000", table)
    summarize(started, **{name: len(table) for name, table in tables.items()})


def export_arpa(job: CountJob, output: str, count: Callable[[str], None]) -> None:
    """Write a smoothed model. `count` makes a folder of the job's counts, should one be needed."""
    started = time.monotonic()
    refuse_overwrite(output, job.corpora.paths)
    if job.is_plain_copy and job.corpora.models:
        _write_model(_read_model(job), output, started)
    elif job.is_plain_copy and job.corpora.folders:
        _write_model(_read_folder(job.corpora.folders[0], job), output, started)
    else:
        counts = beside(absolute(output), "counts")
        count(counts)
        folder = open_folder(counts)
        _write_model(_read_folder(folder, job), output, started)
        # The user has been told that the rejects are in this folder.
        if not folder.manifest.tables["rejects"]:
            remove(counts)


def _write_model(tables: dict[str, pa.Table], output: str, started: float) -> None:
    tables = dict(takewhile(lambda item: len(item[1]), tables.items()))
    if "unigrams" not in tables:
        raise TypobeamError(f"{output}: a model needs unigrams. Count a list of words too.")
    if "log_prob" not in tables["unigrams"].column_names:
        tables = backoff_tables(tables)
    with new_file(output) as stored:
        is_compressed = output.lower().endswith(".gz")
        with GzipFile("", "wb", 6, stored, 0) if is_compressed else nullcontext(stored) as file:
            write_arpa(cast(BinaryIO, file), list(tables.values()))
    summarize(started, ARPA_lines=sum(map(len, tables.values())))


def _read_model(job: CountJob) -> dict[str, pa.Table]:
    [source] = job.corpora.models
    entries, order = read_arpa(source.path, read_batches([source]), job.order)
    if order > job.order:
        _log.warning("%s is of order %d; orders 1 to %d are kept.", source.path, order, job.order)
    return imported_tables(entries)


def _read_folder(folder: Folder, job: CountJob) -> dict[str, pa.Table]:
    return {name: folder.read(name) for name in job.schemas if name in folder.manifest.tables}
