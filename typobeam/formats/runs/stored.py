"""A corrected run's folder, read a part at a time."""

import posixpath
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import open_folder, read_part
from typobeam.formats.output.corrected_rows import CORRECTS
from typobeam.formats.storage.files import absolute
from typobeam.schemas.manifest import Manifest
from typobeam.schemas.tables import EDITS, REJECTS

_TABLES = ("lines", "edits", "rejects")


class Part(NamedTuple):
    """The files that one batch wrote. A table to which it added no rows may have none."""

    key: str
    lines: str | None = None
    edits: str | None = None
    rejects: str | None = None


class StoredRows(NamedTuple):
    """Some rows of a run. Each edit has its `row` in `lines`."""

    lines: pa.Table
    edits: pa.Table
    rejects: pa.Table


@dataclass(frozen=True)
class StoredRun:
    """What a worker needs in order to read any part of a run."""

    path: str
    manifest: Manifest
    lines: pa.Schema
    edits: pa.Schema
    """With `error`, even if the run was made before there was such a column."""

    @property
    def settings(self) -> dict[str, Any]:
        """The settings of the run."""
        return self.manifest.settings

    @property
    def texts(self) -> dict[str, str]:
        """The columns of `lines` that hold typed text, and the corrected column of each."""
        marked = [field for field in self.lines if CORRECTS in (field.metadata or {})]
        named = {field.metadata[CORRECTS].decode(): field.name for field in marked}
        return named or {"typed": "corrected"}

    def read(self, part: Part) -> StoredRows:
        """Read a part's rows with their edits."""
        lines = read_part(part.lines) if part.lines else self.lines.empty_table()
        edits = read_part(part.edits) if part.edits else self.edits.empty_table()
        rejects = read_part(part.rejects) if part.rejects else REJECTS.empty_table()
        rows = pc.index_in(_places(edits, lines), _places(lines, lines))
        if rows.null_count:
            raise TypobeamError(
                f"{part.edits} has edits of rows that its part of `lines` lacks. "
                "Make the folder again."
            )
        edits = _labelled(edits).select(self.edits.names).cast(self.edits)
        return StoredRows(lines, edits.append_column("row", rows.cast(pa.int64())), rejects)

    def columns_of(self, edits: pa.Table) -> np.ndarray:
        """Number the column of text that each edit is in."""
        if len(self.texts) == 1:
            return np.zeros(len(edits), np.int64)
        return np.asarray(pc.index_in(edits["column"], pa.array(self.texts)), np.int64)


def open_run(path: str) -> tuple[StoredRun, list[Part]]:
    """Open the folder of a corrected run, and list its parts in order."""
    folder = open_folder(path)
    tables = folder.manifest.tables
    if not {"lines", "edits"} <= tables.keys():
        raise TypobeamError(
            f"{path} was made by `typobeam {folder.manifest.command}`, and has no corrected lines. "
            "Name a folder made by `typobeam correct -o`."
        )
    found: dict[str, dict[str, str]] = {}
    for table in (table for table in _TABLES if table in tables):
        for file in folder.files(table):
            key = posixpath.basename(file).removeprefix("part-").partition(".")[0]
            found.setdefault(key, {})[table] = absolute(file)
    edits = _labelled(folder.schema("edits").empty_table()).schema
    # Parquet renames the items of a list, which would change the bytes that are written again.
    edits = pa.schema(EDITS.field(f.name) if f.name in EDITS.names else f for f in edits)
    run = StoredRun(folder.path, folder.manifest, folder.schema("lines"), edits)
    for name in ("source", "line", *run.texts, *run.texts.values()):
        if name not in run.lines.names:
            raise TypobeamError(f"{path}: `lines` has no column {name}, so edits cannot be made.")
    return run, [Part(key, **found[key]) for key in sorted(found)]


def joined(parts: Sequence[StoredRows]) -> StoredRows:
    """Put the rows of several parts end to end."""
    starts = np.cumsum([0, *(len(part.lines) for part in parts)])
    edits = [
        part.edits.set_column(part.edits.num_columns - 1, "row", pc.add(part.edits["row"], start))
        for part, start in zip(parts, starts, strict=False)
    ]
    lines, _, rejects = zip(*parts, strict=True)
    return StoredRows(*(pa.concat_tables(tables) for tables in (lines, edits, rejects)))


def _labelled(edits: pa.Table) -> pa.Table:
    if "error" in edits.column_names:
        return edits
    from typobeam.model.choosing.errors import with_errors

    return with_errors(edits)


def _places(table: pa.Table, lines: pa.Table) -> pa.Array:
    """Make one number of each row's source and line."""
    sources = pc.index_in(table["source"], lines["source"].unique()).cast(pa.int64())
    return pc.add(pc.shift_left(sources, 40), table["line"]).combine_chunks()
