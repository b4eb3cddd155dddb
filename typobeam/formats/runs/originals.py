"""Find a run's inputs again, and match their rows with the run's."""

import posixpath
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input import paths
from typobeam.formats.input.folders import read_part
from typobeam.formats.input.settings import Batch, ReadSettings
from typobeam.formats.input.sources import Source, open_text
from typobeam.formats.output.corrected_rows import RowShape, rows_with
from typobeam.formats.runs.stored import Part, StoredRows, StoredRun, joined
from typobeam.formats.storage import files
from typobeam.formats.storage.stores import StoreError, at_once
from typobeam.schemas.tables import LINES

_PLACE = pa.schema([LINES.field("source"), LINES.field("line")])


class ChangedInputError(TypobeamError):
    """An input of a run is gone, or is not as the run read it."""


def changed(place: str, run: StoredRun, how: str = "has changed") -> ChangedInputError:
    """Make the error that says so."""
    return ChangedInputError(f"{place} {how} since {run.path} was made")


def read_settings_of(run: StoredRun) -> ReadSettings:
    """Return the reading options that a run was given."""
    given = {f.name: run.settings[f.name] for f in fields(ReadSettings) if f.name in run.settings}
    given["more_columns"] = tuple(given.get("more_columns", ()))
    return ReadSettings(**given)


def reopen_sources(run: StoredRun) -> list[Source]:
    """Open a run's inputs as it did: where they were, or else by their names from this folder."""
    names, settings = run.settings.get("sources") or [], read_settings_of(run)
    if not names or run.settings.get("follow") or files.display_name(files.STDIN) in names:
        raise ChangedInputError(f"{run.path} was made from a stream, and not from whole files")
    sizes = run.settings.get("source_bytes") or [None] * len(names)

    def reopen(name: str, origin: str, size: int | None) -> Source:
        archive, dot, member = (
            name.partition(".zip/") if paths.is_archive(origin) else (name, "", "")
        )
        places = (origin, archive + dot.rstrip("/"))
        if (file := next(filter(files.is_file, places), None)) is None:
            raise changed(name, run, "has been moved or deleted")
        location = posixpath.join(files.absolute(file), member) if member else files.absolute(file)
        try:
            source = open_text(name, settings, True, location)
        except StoreError:
            raise
        except TypobeamError:
            raise changed(name, run) from None
        if size not in (None, source.size):
            raise changed(name, run)
        return source

    return [reopen(*each) for each in zip(names, run.manifest.inputs, sizes, strict=False)]


@dataclass(frozen=True)
class Recall:
    """Finds the stored rows that a batch of an input gave, however the run cut its batches."""

    run: StoredRun
    shape: RowShape
    """How the inputs' rows are laid out in `lines`."""
    spans: dict[str, list[tuple[int, int, Part]]]
    """For each source, the first and last line of each part that holds some of it."""

    @classmethod
    def of(cls, run: StoredRun, parts: Sequence[Part], shape: RowShape) -> "Recall":
        """Note which lines each part holds."""

        def ranges(part: Part) -> pa.Table:
            places = read_part(part.lines, _PLACE) if part.lines else _PLACE.empty_table()
            return places.group_by("source").aggregate([("line", "min"), ("line", "max")])

        spans = defaultdict(list)
        for part, found in zip(parts, at_once(ranges, parts), strict=True):
            for row in found.to_pylist():
                spans[row["source"]].append((row["line_min"], row["line_max"], part))
        return cls(run, shape, dict(spans))

    def rows_of(self, source: Source, batch: Batch) -> StoredRows:
        """Return a batch's stored rows, having checked that every cell is as it was."""
        numbers = batch.lines.to_numpy()
        first, last = (numbers[0], numbers[-1]) if len(numbers) else (1, 0)
        spans = self.spans.get(source.path, [])
        near = [part for start, stop, part in spans if start <= last and stop >= first]
        lines, edits, _ = joined([self.run.read(part) for part in near or [Part("")]])
        own = pc.if_else(pc.equal(lines["source"], source.path), lines["line"], None)
        places = pc.index_in(batch.lines, own.combine_chunks())
        lines = lines.take(places)
        if (row := self._first_difference(source, batch, lines)) is not None:
            raise changed(f"{source.path}, line {numbers[row]},", self.run)
        rows = pc.index_in(edits["row"], places.cast(pa.int64())).cast(pa.int64())
        edits = edits.set_column(edits.num_columns - 1, "row", rows).filter(rows.is_valid())
        return StoredRows(lines, edits, batch.rejects)

    def _first_difference(self, source: Source, batch: Batch, stored: pa.Table) -> int | None:
        blank = [pa.nulls(len(stored), pa.string())] * len(self.shape.added)
        read = rows_with(self.shape, source, batch, blank).drop_columns(list(self.shape.added))
        for name, now in zip(read.column_names, read.columns, strict=True):
            if name not in stored.column_names:
                return 0 if len(stored) else None
            # Parquet stores some types as others, and NaN equals nothing.
            if not now.equals(then := stored[name]):
                spelt = ([repr(cell) for cell in side.to_pylist()] for side in (now, then))
                if (differs := np.not_equal(*map(np.array, spelt))).any():
                    return int(differs.argmax())
        return None
