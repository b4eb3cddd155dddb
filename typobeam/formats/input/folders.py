"""Read the folders that commands write."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import (
    beside,
    damaged_if_unreadable,
    describe,
    is_file,
    is_hidden,
    is_local,
    list_folder,
    open_seekable,
    open_stored,
)
from typobeam.formats.storage.stores import at_once
from typobeam.schemas.manifest import FILE_NAME, Manifest
from typobeam.schemas.tables import ERROR

_GENERATION = re.compile(r"part-.+\.g([0-9a-f]{8})\.parquet")


@dataclass(frozen=True)
class Folder:
    """A manifest, and a folder of Parquet parts for each table that it lists."""

    path: str
    manifest: Manifest

    def files(self, table: str) -> list[str]:
        """List a table's parts in order, having checked that they hold the rows promised."""
        if table not in self.manifest.tables:
            held = ", ".join(self.manifest.tables) or "none"
            raise TypobeamError(f"{self.path} has no table {table}; its tables are {held}.")
        files = self.parts(table)
        rows, promised = count_rows(files), self.manifest.tables[table]
        # A run that follows its input adds each part just before it rewrites the manifest.
        while self.manifest.settings.get("follow") and rows > promised and len(files) > 1:
            rows -= count_rows([files.pop()])
        if rows != promised or not files:
            if self.manifest.generation != open_folder(self.path).manifest.generation:
                raise TypobeamError(f"{self.path} was replaced while it was read. Try again.")
            raise TypobeamError(
                f"{self.path} is damaged: {table} has {rows:,} rows in {len(files)} parts, but "
                f"the manifest lists {promised:,} rows. Make the folder again."
            )
        return files

    def parts(self, table: str) -> list[str]:
        """List a table's parts, without those of an output that is coming or going."""
        files, generation = part_files(f"{self.path}/{table}"), self.manifest.generation
        return [path for path in files if generation_of(path.rpartition("/")[2]) == generation]

    def read(self, table: str, schema: pa.Schema | None = None) -> pa.Table:
        """Read a table whole; with a schema, only those columns and in those types."""
        parts = [read_part(path, schema) for path in self.files(table)]
        with _reading(f"{self.path}/{table}"):
            return pa.concat_tables(parts, promote_options="default")

    def schema(self, table: str) -> pa.Schema:
        """Read a table's schema from its first part."""
        with _open_part(self.files(table)[0]) as part:
            return part.schema_arrow

    def columns(self, table: str) -> list[str]:
        """List the names of a table's columns."""
        return list(self.schema(table).names)

    def stamp(self) -> tuple[int | None, str]:
        """Return a value that changes whenever the folder is made again."""
        return describe(f"{self.path}/{FILE_NAME}").mtime_ns, repr(self.manifest)

    def digest(self, table: str) -> str:
        """Digest the stored bytes of a table, wherever it lies and whenever it was written."""
        digest = hashlib.sha256()
        for path in self.files(table):
            with open_stored(path) as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()


def is_folder(path: str) -> bool:
    """Tell whether a path is a folder with a manifest."""
    return is_file(f"{path.rstrip('/')}/{FILE_NAME}")


def open_folder(path: str) -> Folder:
    """Read a folder's manifest, or raise an error that says why it has none."""
    path = path.rstrip("/") or path
    if is_local(path) and not os.path.exists(path):
        # Between the two renames that replace a folder, the old one stands beside its place.
        old = beside(os.path.realpath(path), "old")
        path = old if os.path.exists(old) else path
    try:
        with open_stored(f"{path}/{FILE_NAME}") as file:
            return Folder(path, Manifest.from_json(file.read(), f"{path}/{FILE_NAME}"))
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        if describe(path).type == fs.FileType.NotFound:
            raise TypobeamError(f"{path}: no such folder.") from None
        raise TypobeamError(
            f"{path} is not a folder made by typobeam: it has no {FILE_NAME}. "
            "Name the output of a command such as count, confusions or correct."
        ) from None


def generation_of(part: str) -> str:
    """Return the generation tag in a part's file name, or "" if it has none."""
    return match[1] if (match := _GENERATION.fullmatch(part)) else ""


def part_files(table_folder: str) -> list[str]:
    """List the paths of the Parquet files in a table's folder, except hidden ones."""
    names = (name for name in list_folder(table_folder) if not is_hidden(name))
    return [f"{table_folder}/{name}" for name in names if name.endswith(".parquet")]


def count_rows(files: list[str]) -> int:
    """Add up the rows of some Parquet files, reading only their metadata."""

    def rows_in(path: str) -> int:
        with _open_part(path) as part:
            return int(part.metadata.num_rows)

    return sum(map(rows_in, files) if all(map(is_local, files)) else at_once(rows_in, files))


def read_part(path: str, schema: pa.Schema | None = None) -> pa.Table:
    """Read a Parquet part: all of it, or the columns of a schema, cast to its types."""
    encoded = [field.name for field in schema or () if pa.types.is_dictionary(field.type)]
    with _open_part(path, encoded) as part:
        if schema is None:
            return part.read()
        missing = [name for name in schema.names if name not in part.schema_arrow.names]
        if missing not in ([], [ERROR.name]):
            raise TypobeamError(f"{path} has no column {missing[0]}. Make the folder again.")
        table = part.read([name for name in schema.names if name not in missing])
        if missing:
            table = table.append_column(ERROR, pa.nulls(len(table), ERROR.type))
        return table.select(schema.names).cast(schema)


@contextmanager
def _open_part(path: str, encoded: list[str] | None = None) -> Iterator[pq.ParquetFile]:
    with open_seekable(path) as file, _reading(path):
        yield pq.ParquetFile(file, page_checksum_verification=True, read_dictionary=encoded)


def _reading(path: str) -> AbstractContextManager[None]:
    return damaged_if_unreadable(path, f"{path} is damaged or truncated. Make the folder again.")
