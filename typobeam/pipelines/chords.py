"""The `chords` job: key logs in, lines of text out."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import apache_beam as beam

from typobeam.formats.input.paths import expand_inputs
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import EmptyInputError, Source, open_source
from typobeam.formats.output.outputs import output_rows
from typobeam.formats.output.writers import is_file_output
from typobeam.pipelines.follow import FollowJob, follow
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.transforms import AssembleChords, CorrectText, RowBatch, WriteTables
from typobeam.transforms.correct import Correction
from typobeam.transforms.keylogs import KeyLog, LogDecoder, Typist, study

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ChordJob:
    """What `chords` is asked to do."""

    logs: tuple[str, ...]
    output: str | None
    typist: Typist
    correction: Correction | None
    read_settings: ReadSettings
    other_inputs: tuple[str, ...] = ()
    """Files that the output must not replace."""

    @property
    def settings(self) -> dict[str, Any]:
        """The layout, the timing and the decoding options, as a manifest records them."""
        layout = self.typist.layout
        chords = {layout.names(mask): symbol for mask, symbol in layout.symbols.items()}
        settings = {"layout": chords, **asdict(self.typist.timing)}
        settings["prompts"] = self.typist.prompts is not None
        return settings | (self.correction.settings if self.correction else {})

    def corrector(self) -> CorrectText | None:
        """Make the transform that corrects the lines, if they are to be corrected."""
        if not (given := self.correction):
            return None
        return CorrectText(*given.models, layout=self.typist.layout, **asdict(given.options))


def decode_logs(job: ChordJob, runner: Runner) -> Counter[str]:
    """Decode whole logs, each on one worker, and return the run's totals."""
    sources = _open_logs(job.logs, job.read_settings)
    inputs = [*(source.origin for source in sources), *job.other_inputs]
    with output_rows(
        job.output, "chords", job.settings, inputs, job.typist.tables, drop=()
    ) as parts:
        logs = [KeyLog(source, number) for number, source in enumerate(sources)]
        size = sum(source.size for source in sources)
        with running(runner) as run, run(progress(parts, size, "Decoding"), inputs) as pipeline:
            lines = (
                pipeline
                | "Logs" >> beam.Create(logs)
                | "Assemble" >> AssembleChords(job.typist.layout, **asdict(job.typist.timing))
            )
            if correct := job.corrector():
                lines |= "Correct" >> correct
            lines | "Study" >> beam.Map(_study, job) | "Write" >> WriteTables(parts)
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
            job.read_settings.encoding,
            lambda rows: study(rows.tables, job.typist),
        ),
        job.corrector(),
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


def _study(rows: RowBatch, job: ChordJob) -> RowBatch:
    tables = study(rows.tables, job.typist)
    counts = rows.counts | {name: len(table) for name, table in tables.items()}
    if "intended" in tables["lines"].column_names:
        counts["unprompted"] = tables["lines"]["intended"].null_count
    if job.output is None or is_file_output(job.output):
        tables = {name: tables[name] for name in ("lines", "rejects")}
    return RowBatch(rows.key, tables, counts=counts)
