"""`correct --follow`: corrects each line of text, or row of a table, as it arrives."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from typobeam.errors import TypobeamError
from typobeam.formats.follow.growing_rows import GrowingRows
from typobeam.formats.follow.journal import Tables
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.output.corrected_rows import corrected_rows, shape_rows
from typobeam.formats.storage.files import STDIN, suffix
from typobeam.formats.text.lines import Lines
from typobeam.model.options import Options
from typobeam.pipelines.follow import FollowJob, follow
from typobeam.pipelines.runtime.runner import Runner
from typobeam.schemas.tables import EDITS, LINES, REJECTS
from typobeam.transforms import CorrectText
from typobeam.transforms.elements import Origin, RowBatch
from typobeam.transforms.read import row_batch

_FORMATS = (None, "text", "csv", "tsv", "jsonl")


def follow_text(
    paths: Sequence[str],
    output: str | None,
    models: Sequence[str],
    options: Options,
    read_settings: ReadSettings,
    runner: Runner,
) -> None:
    """Correct the inputs as they grow, until they end or the user stops it."""
    is_binary = any(suffix(path) in (".parquet", ".xlsx") for path in paths)
    if is_binary or read_settings.format not in _FORMATS:
        raise TypobeamError("--follow reads plain text, JSON Lines, CSV and TSV.")
    if read_settings.more_columns:
        raise TypobeamError("--follow corrects one column. Give --column once.")
    correct = CorrectText(*models, **asdict(options))
    job = FollowJob(
        "correct",
        paths or [STDIN],
        output,
        correct.correction.settings | {"models": tuple(models), "column": read_settings.column},
        {"lines": LINES, "edits": EDITS, "rejects": REJECTS},
        partial(_TextDecoder, read_settings=read_settings),
        read_settings.encoding,
        partial(_lay_out, output),
    )
    follow(job, correct, runner)


class _TextDecoder:
    def __init__(self, source: str, read_settings: ReadSettings) -> None:
        self._rows = GrowingRows(source, read_settings)

    def feed(self, lines: Lines | None, now: float = 0) -> RowBatch:
        source, batch = self._rows.feed(lines)
        return row_batch(Origin(source, 0, batch))

    def wait(self, now: float) -> None:
        return None

    def finish(self) -> RowBatch:
        return self.feed(None)

    def save(self) -> dict[str, Any]:
        return self._rows.save()

    def restore(self, saved: dict[str, Any]) -> None:
        self._rows.restore(saved)


def _lay_out(output: str | None, rows: RowBatch) -> Tables:
    source, batch = rows.origin.source, rows.origin.batch
    corrected = rows.table["corrected"].combine_chunks()
    lines = corrected_rows(shape_rows([source], output), source, batch, corrected)
    return rows.tables | {"lines": lines}
