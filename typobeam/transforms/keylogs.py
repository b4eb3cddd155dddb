"""The steps from the lines of a key log to tables, shared by the batch and the live pipeline."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import Source, open_source
from typobeam.formats.input.splits import read_batches
from typobeam.formats.keylogs.reader import LogReader
from typobeam.formats.text.lines import Lines
from typobeam.formats.text.rejects import Reject, reject_table
from typobeam.keyboards.chords.fingers import finger_errors, match_prompts
from typobeam.keyboards.chords.layout import Layout
from typobeam.keyboards.chords.timing import Timing
from typobeam.keyboards.chords.transcriber import TRANSCRIPT, Tables, Transcriber, join_tables
from typobeam.schemas.chords import FINGER_ERRORS, PAIRS
from typobeam.schemas.tables import EDITS
from typobeam.transforms.elements import RowBatch


@dataclass(frozen=True)
class KeyLog:
    """A log that has been opened, and its place among the inputs."""

    source: Source
    number: int = 0


@dataclass(frozen=True)
class Typist:
    """What is known of how the logs were typed."""

    layout: Layout
    timing: Timing
    prompts: tuple[str, ...] | None = None

    @property
    def tables(self) -> dict[str, pa.Schema]:
        """The schemas of the tables that the logs give."""
        lines = TRANSCRIPT["lines"]
        if self.prompts is not None:
            lines = lines.append(pa.field("intended", pa.string()))
        return TRANSCRIPT | {"lines": lines, "edits": EDITS, "finger_errors": FINGER_ERRORS}


class LogDecoder:
    """Decodes one log, a block at a time."""

    def __init__(self, source: str, typist: Typist, strict: bool = False) -> None:
        self._reader = LogReader(source)
        self._transcriber = Transcriber(source, typist.layout, typist.timing)
        self._strict = strict

    def feed(self, lines: Lines, now: float) -> Tables:
        """Return what some lines complete, which were read at the time `now`."""
        numbers = np.arange(lines.first_line, lines.first_line + len(lines.text))
        return self._transcribe(*self._reader.read(numbers, lines.text), now)

    def feed_batch(self, batch: Batch, is_text: bool) -> Tables:
        """Return what a batch of a whole log completes."""
        numbers = batch.lines.to_numpy()
        if is_text:
            events, rejects = self._reader.read(numbers, batch.text)
        else:
            events, rejects = self._reader.read_table(numbers, batch.columns)
        return self._transcribe(events, pa.concat_tables([batch.rejects, rejects]), None)

    def wait(self, now: float) -> Tables | None:
        """Return what the silence until `now` completes."""
        tables = self._transcriber.wait(now)
        return tables and self._checked(tables)

    def finish(self) -> Tables:
        """Return what the end of the log completes."""
        self._reader.finish()
        return self._checked(self._transcriber.finish())

    def save(self) -> dict[str, Any]:
        """Return the state as JSON values."""
        return {"reader": asdict(self._reader), "transcriber": self._transcriber.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        """Take up the state that `save` gave."""
        self._reader = LogReader(**saved["reader"])
        self._transcriber.restore(saved["transcriber"])

    def _transcribe(self, events: pa.Table, rejects: pa.Table, now: float | None) -> Tables:
        return self._checked(
            join_tables([self._transcriber.feed(events, now), {"rejects": rejects}])
        )

    def _checked(self, tables: Tables) -> Tables:
        if self._strict:
            for row in tables["rejects"][:1].to_pylist():
                reject_table(row.pop("source"), [Reject(**row)], strict=True)
        return tables


def decode_log(log: KeyLog | str, typist: Typist) -> Iterator[RowBatch]:
    """Yield the tables of each block of a log."""
    log = KeyLog(open_source(log)) if isinstance(log, str) else log
    decoder, rows = LogDecoder(log.source.path, typist, log.source.strict), None
    for block, batch in enumerate(read_batches([log.source])):
        if rows:
            yield rows
        tables = decoder.feed_batch(batch, log.source.format == "text")
        rows = RowBatch(f"{log.number:06}-{block:09}", tables, counts={"bytes": batch.size})
    rows = rows or RowBatch(f"{log.number:06}-{0:09}", {}, counts={"bytes": 0})
    # The last lines of each device join the last block, to be put in order with it.
    yield rows.updated(join_tables([rows.tables, decoder.finish()]))


def study(tables: Tables, typist: Typist) -> Tables:
    """Match lines with their prompts, and find finger errors wherever the intent is known."""
    lines, pairs = tables["lines"], tables["pairs"]
    is_guessed = pc.not_equal(lines["typed"], lines["corrected"])
    if typist.prompts is not None:
        intended = pa.array(match_prompts(lines["typed"].to_pylist(), typist.prompts), pa.string())
        lines = lines.append_column("intended", intended)
        pairs = pa.concat_tables([_pairs(lines.filter(intended.is_valid()), "intended"), pairs])
        is_guessed = pc.and_(is_guessed, intended.is_null())
    known = pa.concat_tables([pairs, _pairs(lines.filter(is_guessed), "corrected")])
    errors = finger_errors(typist.layout, known)
    return tables | {"lines": lines, "pairs": pairs, "finger_errors": errors}


def _pairs(lines: pa.Table, meant: str) -> pa.Table:
    origin = pa.repeat("prompt" if meant == "intended" else "correction", len(lines))
    columns = lines.select(["source", "line", "typed", meant]).columns
    return pa.table([*columns, origin], schema=PAIRS)
