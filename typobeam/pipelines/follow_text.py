"""`correct --follow`: corrects each line of text as it arrives."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.follow.journal import Tables
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.storage.files import STDIN, suffix
from typobeam.formats.text.lines import Lines
from typobeam.formats.text.rejects import reject_table
from typobeam.model.options import Options
from typobeam.pipelines.follow import FollowJob, follow
from typobeam.pipelines.runtime.runner import Runner
from typobeam.schemas.tables import EDITS, LINES, REJECTS
from typobeam.transforms.correct import Correction

_TABLE_SUFFIXES = (".csv", ".tsv", ".jsonl", ".ndjson", ".json", ".parquet", ".xlsx")


def follow_text(
    paths: Sequence[str],
    output: str | None,
    models: Sequence[str],
    options: Options,
    read_settings: ReadSettings,
    runner: Runner,
) -> None:
    looks_tabular = read_settings.format or any(suffix(path) in _TABLE_SUFFIXES for path in paths)
    if read_settings.column or (looks_tabular and read_settings.format != "text"):
        raise TypobeamError(
            "--follow reads plain lines, not tables. Pipe the column in, as with "
            "tail -F FILE | jq --unbuffered -r .text, or correct whole lines with --format text."
        )
    correction = Correction(tuple(models), options)
    job = FollowJob(
        "correct",
        paths or [STDIN],
        output,
        correction.settings,
        {"lines": LINES, "edits": EDITS, "rejects": REJECTS},
        partial(_PlainLines, strict=read_settings.strict),
        correction,
        read_settings.encoding,
        drop=("source", "line"),
    )
    follow(job, runner)


class _PlainLines:
    """A decoder that holds nothing back."""

    def __init__(self, source: str, strict: bool) -> None:
        self._source, self._strict = source, strict

    def feed(self, lines: Lines, now: float) -> Tables:
        numbers = np.arange(lines.first_line, lines.first_line + len(lines.text))
        source = pa.repeat(self._source, len(numbers))
        table = pa.table([source, numbers, lines.text, lines.text], schema=LINES)
        return {
            "lines": table.filter(~np.isin(numbers, [reject.line for reject in lines.rejects])),
            "rejects": reject_table(self._source, lines.rejects, self._strict),
        }

    def wait(self, now: float) -> None:
        return None

    def finish(self) -> Tables:
        return {"lines": LINES.empty_table(), "rejects": REJECTS.empty_table()}

    def save(self) -> dict[str, Any]:
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        pass
