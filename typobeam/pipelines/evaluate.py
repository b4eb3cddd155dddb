"""The `evaluate` job: correct typo pairs, or take another tool's output, and judge the result."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.output.outputs import output_folder
from typobeam.formats.output.parts import Parts
from typobeam.formats.pairs.answers import read_answers
from typobeam.formats.pairs.reader import read_pairs
from typobeam.formats.storage.files import absolute, display_name
from typobeam.formats.text.rejects import Reject, reject_table, warn_of_rejects
from typobeam.model.channel.confusion_counts import count_confusions
from typobeam.model.evaluation.judging import Scores, is_word_list, score_engine, score_output
from typobeam.model.evaluation.metrics import Summary, summarize
from typobeam.model.options import Options, first_language
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.evaluation import EVALUATION_TABLES, ROW_TABLES
from typobeam.store.engines import load_engine, recorded_options
from typobeam.store.model_tables import load_channel_tables
from typobeam.transforms import ReadRows, RowBatch, WriteTables
from typobeam.transforms.read import Task

# Lining words up takes quadratic time at worst.
MAX_PAIR_CHARACTERS = 20_000
_BATCH_PAIRS = 2000
_MOST_COUNTED = 10**14


@dataclass(frozen=True)
class EvaluateJob:
    """What `evaluate` is asked to do."""

    pairs: str
    output: str | None = None
    models: tuple[str, ...] = ()
    options: Options = field(default_factory=Options)
    folds: int | None = None
    answers: str | None = None
    """Another tool's output, to judge in place of ours."""
    read_settings: ReadSettings = field(default_factory=ReadSettings)
    typed: str | None = None
    intended: str | None = None


def evaluate(job: EvaluateJob, runner: Runner) -> Summary:
    """Judge each pair on the workers, and then summarize the judgements."""
    pairs, rejects = _read(job)
    with _output(job) as parts:
        tasks = [Task(partial(list, [rows])) for rows in _batches(job, pairs, parts)]
        bar = progress(parts, _size(pairs), "Scoring")
        with running(runner) as run, run(bar, job.models) as pipeline:
            (
                pipeline
                | "Read" >> ReadRows(tasks)
                | "Judge" >> beam.Map(_judge, job.options, is_word_list(pairs))
                | "Write" >> WriteTables(parts)
            )
        summary = summarize(
            Scores(*(parts.read(name, ROW_TABLES[name]) for name in Scores._fields))
        )
        parts.write("metrics", "all", summary.metrics)
        parts.write("kinds", "all", summary.kinds)
        parts.write("calibration", "all", summary.calibration)
        parts.finish("metrics", **summary.percentages)
        if job.output:
            parts.write("rejects", "all", rejects)
        elif len(rejects):
            warn_of_rejects(rejects, len(rejects))
    return summary


def _read(job: EvaluateJob) -> tuple[pa.Table, pa.Table]:
    """Return the pairs, with another tool's answers beside them if there are any, and rejects."""
    # Answers go by position, so a skipped pair would shift them.
    read_settings = replace(job.read_settings, strict=True) if job.answers else job.read_settings
    found = read_pairs(
        job.pairs, read_settings, job.typed, job.intended, first_language(job.options.language)
    )
    source = display_name(job.pairs)
    pairs = found.table.append_column("source", pa.repeat(source, len(found.table)))
    if job.answers:
        answers = read_answers(job.answers, pairs["typed"], read_settings.encoding)
        for name in answers.column_names:
            pairs = pairs.append_column(name, answers[name])
    texts = [
        pairs[name] for name in ("typed", "intended", "corrected") if name in pairs.schema.names
    ]
    fits = pc.less_equal(pc.max_element_wise(*map(pc.utf8_length, texts)), MAX_PAIR_CHARACTERS)
    reason = f"longer than {MAX_PAIR_CHARACTERS:,} characters; give a sentence or paragraph a row"
    too_long = [
        Reject(row["line"], reason, f"{row['typed']}\t{row['intended']}")
        for row in pairs.filter(pc.invert(fits)).to_pylist()
    ]
    if len(too_long) == len(pairs):
        raise TypobeamError(f"{source}: every pair is {reason}.")
    if not 0 < pairs.filter(fits)["count"].to_numpy().sum(dtype=float) <= _MOST_COUNTED:
        raise TypobeamError(f"{source}: the counts must add up to between 1 and {_MOST_COUNTED:,}.")
    rejects = pa.concat_tables(
        [found.rejects, reject_table(source, too_long, job.read_settings.strict)]
    )
    return pairs.filter(fits), rejects.sort_by("line")


@contextmanager
def _output(job: EvaluateJob) -> Iterator[Parts]:
    settings = {
        "models": job.models,
        **recorded_options(job.models, job.options),
        "folds": job.folds,
    }
    inputs = [job.pairs, *([job.answers] if job.answers else job.models)]
    with (
        tempfile.TemporaryDirectory(prefix="typobeam-") as scratch,
        output_folder(
            job.output or f"{scratch}/scores", "evaluate", settings, inputs, EVALUATION_TABLES
        ) as parts,
    ):
        yield parts


def _batches(job: EvaluateJob, pairs: pa.Table, parts: Parts) -> Iterator[RowBatch]:
    """Yield the pairs in batches, each with the models of its fold as its `origin`."""
    folds = assign_folds(pairs, job.folds or 1)
    for fold in range(job.folds or 1):
        models = tuple(map(absolute, job.models))
        if job.folds:
            channel = parts.scratch(f"fold-{fold}")
            _learn_channel(job, pairs.filter(folds != fold), channel)
            models = (*models, channel)
        if not job.answers:
            load_engine(models, job.options)
        rows = np.flatnonzero(folds == fold)
        for start in range(0, len(rows), _BATCH_PAIRS):
            batch = {"pairs": pairs.take(rows[start:][:_BATCH_PAIRS])}
            yield RowBatch(f"{fold:03}-{start:012}", batch, "pairs", origin=models)


def assign_folds(pairs: pa.Table, folds: int) -> NDArray[np.int64]:
    """Deal out the distinct pairs in turn, so that no pair is scored after being learned."""
    both = pc.binary_join_element_wise(pairs["typed"], pairs["intended"], "\t")
    distinct = pc.dictionary_encode(pc.utf8_lower(both).combine_chunks())
    if len(distinct.dictionary) < folds:
        raise TypobeamError(
            f"--folds {folds} needs that many distinct pairs; there are {len(distinct.dictionary)}."
        )
    return distinct.indices.to_numpy() % folds


def _learn_channel(job: EvaluateJob, pairs: pa.Table, folder: str) -> None:
    """Replace the model's confusions with those of the pairs, but keep its keyboard."""
    typed, intended, counts = (
        pairs[name].combine_chunks() for name in ("typed", "intended", "count")
    )
    tables = count_confusions(typed, intended, counts.to_numpy(), "folds")
    given = load_channel_tables(job.models, job.options.language)
    if "slips" in given:
        tables["slips"] = given["slips"]
    with output_folder(folder, "confusions", {}, []) as parts:
        for name, table in tables.items():
            parts.write(name, "all", table)


def _judge(rows: RowBatch, options: Options, word_list: bool) -> RowBatch:
    pairs = rows.table
    if "corrected" in pairs.column_names:
        offers = pairs["suggestions"] if word_list else None
        given = pairs.drop_columns(["corrected", "suggestions"])
        scores = score_output(given, pairs["corrected"], offers)
    else:
        scores = score_engine(pairs, load_engine(rows.origin, options), word_list)
    counts = {"bytes": _size(pairs), "words": pc.sum(scores.sentences["words"]).as_py()}
    return RowBatch(rows.key, scores._asdict(), "sentences", counts)


def _size(pairs: pa.Table) -> int:
    return int(pc.sum(pc.binary_length(pairs["typed"])).as_py())
