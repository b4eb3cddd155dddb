"""ARPA models into and out of `count`. Each is converted in one process."""

from collections.abc import Callable
from dataclasses import replace

import pyarrow as pa

from typobeam.formats.input.folders import open_folder
from typobeam.formats.ngrams.arpa import ArpaModel, arpa_schema
from typobeam.formats.ngrams.count_job import CountJob
from typobeam.formats.ngrams.model_files import scratch_beside, write_arpa_file, write_model_folder
from typobeam.formats.ngrams.stored import IMPORT_COMMAND, stored_model
from typobeam.formats.output.outputs import output_folder
from typobeam.formats.output.staging import remove
from typobeam.formats.storage.files import absolute, beside, refuse_overwrite
from typobeam.model.ngrams.backoff_tables import backoff_model, given_model
from typobeam.model.ngrams.buckets import Scratch
from typobeam.model.ngrams.imported import imported_tables


def import_arpa(job: CountJob, output: str) -> dict[str, int]:
    """Store an ARPA model as a folder of tables, and return the rows of each."""
    model, paths = job.corpora.models[0].read(job.order), job.corpora.paths
    if job.tokenized:
        given = given_model(*model)
        write_model_folder(given, output, job.tokenizer, IMPORT_COMMAND, job.settings, paths)
    else:
        with output_folder(output, IMPORT_COMMAND, job.settings, paths) as parts:
            for name, table in folded_tables(model).items():
                parts.write(name, "00000", table)
    return open_folder(output).manifest.tables


def export_arpa(job: CountJob, output: str, count: Callable[[CountJob, str], None]) -> int:
    """Write a smoothed model, and return its number of n-grams.

    `count` makes a folder of a job's counts, should one be needed.
    """
    refuse_overwrite(output, job.corpora.paths)
    if job.is_plain_copy and job.corpora.models:
        model = job.corpora.models[0].read(job.order)
        converted = (
            given_model(*model) if job.tokenized else backoff_model(folded_tables(model), Scratch())
        )
        return write_arpa_file(converted, output, job.tokenizer)
    counts, least = beside(absolute(output), "counts"), job.min_counts
    # Smoothing can tell exactly what n-grams seen once would have added, but not the others. So
    # those are counted, and left out only after smoothing, as KenLM does.
    is_deferred = least[0] == 1 and max(least) > 2 and list(least) == sorted(least)
    if is_counted := not (job.is_plain_copy and job.corpora.folders):
        count(
            replace(job, min_counts=tuple(min(n, 2) for n in least)) if is_deferred else job, counts
        )
    folder = open_folder(counts) if is_counted else job.corpora.folders[0]
    with scratch_beside(output) as scratch:
        smoothed = stored_model(folder, scratch, job.order, least if is_deferred else ())
        size = write_arpa_file(smoothed, output, job.tokenizer)
    # The user has been told that the rejects are in this folder.
    if is_counted and not folder.manifest.tables["rejects"]:
        remove(counts)
    return size


def folded_tables(model: ArpaModel) -> dict[str, pa.Table]:
    """Fold a model to lower case. Merging entries that differ in case takes it all in memory."""
    orders: list[list[pa.RecordBatch]] = [[] for _ in model.sizes]
    for order, rows in model.entries:
        orders[order - 1].append(rows)
    return imported_tables(
        [pa.Table.from_batches(rows, arpa_schema(n)) for n, rows in enumerate(orders, 1)]
    )
