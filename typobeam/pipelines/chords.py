"""The `chords` job: key logs in, lines of text out."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import apache_beam as beam

from typobeam.formats.input.paths import expand_inputs
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import EmptyInputError, Source, open_source
from typobeam.formats.output.outputs import output_rows
from typobeam.formats.output.writers import is_file_output
from typobeam.keyboards.chords.transcriber import Tables
from typobeam.pipelines.follow import FollowJob, follow
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.transforms import RowBatch, WriteTables
from typobeam.transforms.correct import Correction, CorrectText
from typobeam.transforms.keylogs import LogDecoder, Typist, decode_log, study

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ChordJob:
    logs: tuple[str, ...]
    output: str | None
    typist: Typist
    correction: Correction | None
    read_settings: ReadSettings
    other_inputs: tuple[str, ...] = ()
    """Files that the output must not replace."""

    @property
    def settings(self) -> dict[str, Any]:
        layout = self.typist.layout
        chords = {layout.names(mask): symbol for mask, symbol in layout.symbols.items()}
        settings = {"layout": chords, **asdict(self.typist.timing)}
        settings["prompts"] = self.typist.prompts is not None
        return settings | (self.correction.settings if self.correction else {})


def decode_logs(job: ChordJob, runner: Runner) -> Counter[str]:
    """Decode whole logs, each on one worker, and return the run's totals."""
    sources = _open_logs(job.logs, job.read_settings)
    inputs = [*(source.origin for source in sources), *job.other_inputs]
    with output_rows(
        job.output, "chords", job.settings, inputs, job.typist.tables, drop=()
    ) as parts:
        if job.correction:
            job.correction.load()
        size = sum(source.size for source in sources)
        with running(runner) as run, progress(parts, size, "Decoding"), run() as pipeline:
            lines = (
                pipeline
                | "Plan" >> beam.Create(list(enumerate(sources)))
                | "Decode" >> beam.FlatMap(_decode, job.typist)
            )
            if job.correction:
                lines |= "Correct" >> CorrectText.using(job.correction)
            (
                lines
                | "Study" >> beam.Map(_study, job.typist)
                | "Write" >> WriteTables.using(parts, partial(_lay_out, job.output))
            )
    totals = parts.totals()
    if totals["unprompted"]:
        _log.warning("Lines that match no prompt, and give no pair: %d.", totals["unprompted"])
    return totals


def follow_logs(job: ChordJob, runner: Runner) -> None:
    """Decode logs as they grow, until they end or the user stops it."""
    follow(
        FollowJob(
            "chords",
            job.logs,
            job.output,
            job.settings,
            job.typist.tables,
            partial(LogDecoder, typist=job.typist, strict=job.read_settings.strict),
            job.correction,
            job.read_settings.encoding,
            lambda rows: study(rows.tables, job.typist),
        ),
        runner,
    )


def _open_logs(patterns: Sequence[str], read_settings: ReadSettings) -> list[Source]:
    paths, sources = list(dict.fromkeys(expand_inputs(patterns))), []
    for path in paths:
        try:
            sources.append(open_source(path, read_settings))
        except EmptyInputError as error:
            if len(paths) == 1:
                raise
            _log.warning("%s", error)
    return sources


def _decode(log: tuple[int, Source], typist: Typist) -> Iterator[RowBatch]:
    number, source = log
    for block, (tables, size) in enumerate(decode_log(source, typist)):
        yield RowBatch(f"{number:06}-{block:09}", tables, counts={"bytes": size})


def _study(rows: RowBatch, typist: Typist) -> RowBatch:
    tables = study(rows.tables, typist)
    counts = {name: len(table) for name, table in tables.items()}
    if "intended" in tables["lines"].column_names:
        counts["unprompted"] = tables["lines"]["intended"].null_count
    return rows.updated(tables, **counts)


def _lay_out(output: str | None, rows: RowBatch) -> Tables:
    is_folder = output is not None and not is_file_output(output)
    return rows.tables if is_folder else {name: rows.tables[name] for name in ("lines", "rejects")}
