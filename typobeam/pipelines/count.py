"""The `count` job: corpora and published counts in; n-gram tables and `rejects` out."""

import logging
import time
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import apache_beam as beam
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import count_rows, is_folder, open_folder, part_files, read_part
from typobeam.formats.input.sources import Source
from typobeam.formats.ngrams.count_job import CountJob
from typobeam.formats.ngrams.count_lists import Layout, parse_list
from typobeam.formats.ngrams.stored import PRUNED_PREFIX, commonest_words
from typobeam.formats.output.outputs import output_folder, refuse_all_rejected
from typobeam.formats.output.parts import Parts
from typobeam.formats.storage.files import absolute, describe
from typobeam.pipelines.rows import first_texts
from typobeam.pipelines.runtime.progress import progress, summarize
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import NGRAM_TABLES, REJECTS
from typobeam.transforms import CountNgrams, ReadRows, RowBatch, WriteTables, shuffle
from typobeam.transforms.ngrams import PROGRESS
from typobeam.transforms.read import Task

# The bytes of text that give as many rows as one byte of our Parquet holds.
_PARQUET_INFLATION = 2

_log = logging.getLogger(__name__)


def count(job: CountJob, output: str, runner: Runner) -> None:
    """Count into a folder, and log the totals."""
    started = time.monotonic()
    tables = {**job.schemas, "rejects": REJECTS}
    paths = job.corpora.paths
    with output_folder(output, "count", job.settings, paths, tables, resume=True) as parts:
        write_counts(job, parts, runner)
    totals = open_folder(output).manifest.counts
    unshown = ("bytes", "parts", PRUNED_PREFIX)
    read = {name: n for name, n in totals.items() if n and not name.startswith(unshown)}
    summarize(started, **dict(sorted(read.items())), **open_folder(output).manifest.tables)


def write_counts(job: CountJob, parts: Parts, runner: Runner) -> None:
    """Write the n-gram tables and `rejects` into an unfinished output."""
    job.refuse_models()
    _check_earlier(job, parts)
    if runner.name != "local":
        job.tokenizer.warn_if_unspaced(first_texts(job.corpora.sources))
    if isinstance(job.vocabulary, int):
        # A resumed run finds the first pass done.
        if not is_folder(words := parts.scratch("words")):
            _run(replace(job, min_counts=(1,), vocabulary=None), words, runner)
        job = replace(job, vocabulary=commonest_words(open_folder(words), int(job.vocabulary)))
    _run(job, parts, runner)
    _check_result(job, parts)


def _run(job: CountJob, output: Parts | str, runner: Runner) -> None:
    layouts, weights, earlier = job.corpora.layouts, job.weights, list(_earlier_parts(job))

    def kind(source: Source) -> Hashable:
        return source.location if source.location in layouts else weights.get(source.path)

    # Rejects need true line numbers, and a list of counts finds its own only as it is parsed.
    read = ReadRows(
        [*job.corpora.sources, *earlier],
        workers=runner.workers,
        batch_bytes=shuffle.BATCH_BYTES // job.tokenizer.tokens_per_word,
        numbered=bool(layouts),
        merge=kind,
    )
    size = sum(each.size for each in job.corpora.sources) + sum(task.size for task in earlier)
    bar = progress(output, 2 * size, "Counting", PROGRESS) if isinstance(output, Parts) else None
    options: dict[str, Any] = {"tokenizer": job.tokenizer, "vocabulary": job.vocabulary}
    with running(runner) as run, run(bar, [each.path for each in job.corpora.folders]) as pipeline:
        (
            pipeline
            | "Read" >> read
            | "Parse lists" >> beam.Map(_parse_list, layouts, job.order, job.tokenized)
            | "Count" >> CountNgrams(job.order, job.min_counts, weights=weights, **options)
            | "Write" >> WriteTables(output, resume=False)
        )


def _earlier_parts(job: CountJob) -> Iterator[Task]:
    for number, folder in enumerate(job.corpora.folders):
        for table in (name for name in job.schemas if name in folder.manifest.tables):
            for place, path in enumerate(folder.files(table)):
                key, size = f"earlier-{number}-{table}-{place}", describe(path).size
                read = partial(_read_earlier, key, folder.path, table, absolute(path), size)
                yield Task(read, size, size * _PARQUET_INFLATION)


def _read_earlier(key: str, folder: str, table: str, path: str, size: int) -> list[RowBatch]:
    rows = read_part(path, NGRAM_TABLES[table])
    counts = {"bytes": size, "earlier_ngrams": len(rows)}
    return [RowBatch(key, {table: rows}, "counts", {**counts}, folder)]


def _parse_list(
    rows: RowBatch, layouts: dict[str, Layout], order: int, tokenized: bool
) -> RowBatch:
    """Turn the lines of a published list of counts into n-gram tables. Text passes unchanged."""
    if rows.name == "counts" or (source := rows.origin.source).location not in layouts:
        return rows
    batch = rows.origin.batch
    listed = parse_list([batch], layouts[source.location], order, source.strict, tokenized)
    tables = {**listed.tallies, "rejects": pa.concat_tables([batch.rejects, listed.rejects])}
    counts = {"rows": len(batch.text) - len(listed.rejects), "skipped_lines": listed.skipped}
    return RowBatch(rows.key, tables, "counts", rows.counts | counts, source.path)


def _check_earlier(job: CountJob, parts: Parts) -> None:
    """Warn of what earlier outputs lack, and carry over their record of what was pruned."""
    for number, folder in enumerate(job.corpora.folders):
        pruned = {k: n for k, n in folder.manifest.counts.items() if k.startswith(PRUNED_PREFIX)}
        parts.finish(f"pruned-{number}", **pruned)
        if missing := [name for name in job.schemas if name not in folder.manifest.tables]:
            _log.warning(
                "%s has no %s, so it adds only to the lower orders.", folder.path, missing[0]
            )
        if folder.manifest.settings.get("min_count", 1) != 1:
            _log.warning("%s was made with --min-count, so it lacks its rare n-grams.", folder.path)


def _check_result(job: CountJob, parts: Parts) -> None:
    rows = [count_rows(part_files(f"{parts.tables_folder}/{table}")) for table in job.schemas]
    if not any(rows):
        refuse_all_rejected(parts)
        thinned = max(job.min_counts) > 1 or job.weights
        advice = "Lower --min-count or raise the weights" if thinned else "Check the inputs"
        raise TypobeamError(f"no n-grams were found. {advice}.")
    if not rows[0]:
        _log.warning("There are no unigrams. A model needs them: count a list of words too.")
