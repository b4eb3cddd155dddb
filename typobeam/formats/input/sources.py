"""Look at an input once, and record all that a worker needs in order to read any part of it."""

import atexit
import itertools
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.delimited import Dialect
from typobeam.formats.input.headers import (
    TEXT_NAMES,
    find_column,
    find_header,
    fold,
    list_columns,
    sample_rows,
    sniff_dialect,
)
from typobeam.formats.input.jsonl import survey
from typobeam.formats.input.parquet import open_parquet
from typobeam.formats.input.rows import Record
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.workbooks import sheet_rows
from typobeam.formats.storage import files
from typobeam.formats.storage.stores import at_once
from typobeam.formats.text.encodings import TextForm, sniff_text
from typobeam.formats.text.lines import HEAD_BYTES, Lines, decode_block, read_blocks

__all__ = ["ReadSettings", "Source", "open_source", "open_sources"]

_SUFFIXES = {".csv": "csv", ".tsv": "tsv", ".tab": "tsv"}
_SUFFIXES |= dict.fromkeys([".jsonl", ".ndjson", ".json"], "jsonl")
_MAGIC = {b"PAR1\x15": "parquet", b"PK\x03\x04": "xlsx"}
_PLAIN = pa.schema([("typed", pa.string())])

_log = logging.getLogger(__name__)


class EmptyInputError(TypobeamError):
    """An input holds nothing but blanks."""


@dataclass(frozen=True)
class Source:
    path: str
    """As the user gave it, for messages and for the column `source`."""
    location: str
    """Where its bytes are, from any working folder."""
    size: int
    format: str = "text"
    """text, delimited, jsonl, parquet or xlsx."""
    schema: pa.Schema = field(default_factory=lambda: _PLAIN)
    column: str | None = None
    compressed: bool = False
    form: TextForm = TextForm()  # noqa: RUF009
    dialect: Dialect = Dialect()  # noqa: RUF009
    first_row: int = 1
    strict: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.schema.names)

    @property
    def origin(self) -> str:
        """The input that an output must not replace: the file, or "-" for a copy of stdin."""
        return files.STDIN if self.path == files.display_name(files.STDIN) else self.location

    @property
    def has_bare_quotes(self) -> bool:
        return self.format == "text" or (self.format == "delimited" and not self.dialect.quoted)


def open_sources(
    patterns: Sequence[str], read_settings: ReadSettings | None = None, other_columns: bool = True
) -> list[Source]:
    """Open files, globs and folders, or stdin if there are none, and find each one's text.

    Without `other_columns`, JSON Lines and Parquet are read for the text alone, which is faster.
    """
    settings = read_settings or ReadSettings()
    paths = files.expand(patterns or [files.STDIN])

    def look(path: str) -> Source | None:
        try:
            source = _open(path, settings, settings.column is not None, other_columns)
        except EmptyInputError:
            if len(paths) == 1:
                raise
            _log.warning("%s is empty.", path)
            return None
        return _with_text_column(source, settings.column, other_columns)

    found = map(look, paths) if all(map(files.is_local, paths)) else at_once(look, paths)
    sources = [source for source in found if source]
    if not sources:
        raise TypobeamError("every input is empty.")
    return sources


def open_source(
    path: str, read_settings: ReadSettings | None = None, table: bool = False
) -> Source:
    """Open one file. With `table`, it is read as a table whatever its name."""
    source = _open(path, read_settings or ReadSettings(), table, whole=True)
    return replace(source, column="typed") if source.format == "text" else source


def as_table(source: Source, read_settings: ReadSettings) -> Source:
    """Look again at a source that was opened as plain text."""
    return _sniff_table(replace(source, column=None), read_settings, None, whole=True)


def _open(path: str, read_settings: ReadSettings, table: bool, whole: bool) -> Source:
    location = _rereadable(path)
    size = os.path.getsize(location) if files.is_local(location) else files.describe(location).size
    name = files.display_name(path)
    with files.open_stored(location) as stored:
        source = Source(name, location, size, compressed=bool(files.compression_of(stored)))
        head = files.decompress(stored, name).read(HEAD_BYTES)
    source = replace(source, strict=read_settings.strict)
    binary = next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)
    if binary and source.compressed:
        raise TypobeamError(f"{name} is a compressed {binary} file. Decompress it first.")
    if binary == "parquet":
        with open_parquet(location, name) as parquet:
            return replace(source, format=binary, schema=parquet.schema_arrow.remove_metadata())
    if binary == "xlsx":
        return _sniff_workbook(source, read_settings)
    if head and files.suffix(path) in (".parquet", ".xlsx") and not read_settings.format:
        raise TypobeamError(f"{name} is damaged, or is not the kind of file that its name says.")
    source = replace(source, form=sniff_text(head, name, read_settings.encoding))
    if not "".join(_head(source).text.to_pylist()).strip() and len(head) < HEAD_BYTES:
        raise EmptyInputError(f"{name} is empty.")
    kind = read_settings.format or _SUFFIXES.get(files.suffix(path))
    if kind == "text" or not (kind or table or read_settings.delimiter):
        return source
    return _sniff_table(source, read_settings, kind, whole)


def _rereadable(path: str) -> str:
    """Copy a pipe to a file, which can be read twice and by several workers."""
    is_pipe = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    if path != files.STDIN and not is_pipe and not path.startswith(("/dev/stdin", "/dev/fd/")):
        return files.absolute(path) if os.path.isfile(path) or not files.is_local(path) else path
    folder = tempfile.mkdtemp(prefix="typobeam-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with files.open_stored(path) as pipe, open(f"{folder}/input", "wb") as copy:
        shutil.copyfileobj(pipe, copy)
    return copy.name


def whole_lines(source: Source, size: int = HEAD_BYTES) -> Iterator[Lines]:
    """Read a source as plain lines, whatever its format."""
    with files.decompress(files.open_stored(source.location), source.path) as file:
        for block in read_blocks(iter(partial(file.read, size), b""), source.form, source.path):
            yield decode_block(block, source.form, source.path)


def _head(source: Source) -> Lines:
    return next(whole_lines(source), Lines(1, pa.array([], pa.string()), []))


def _sniff_table(
    source: Source, read_settings: ReadSettings, kind: str | None, whole: bool
) -> Source:
    head = _head(source)
    lines = head.text.to_pylist()
    first = next((line.strip() for line in lines if line.strip()), "")
    if kind == "jsonl" or (kind is None and first.startswith('{"') and not read_settings.delimiter):
        schema = survey(whole_lines(source) if whole else [head], source.path)
        if not schema.names or first in ("[", "{"):
            raise TypobeamError(
                f"{source.path} is not JSON Lines, which has one object on each line. "
                "Convert it, for example with jq -c '.[]', or read it with --format text."
            )
        return replace(source, format="jsonl", schema=schema)
    dialect = sniff_dialect(lines, "," if kind == "csv" else "\t", read_settings)
    schema, first_row = _header(source, sample_rows(lines, dialect), read_settings)
    return replace(source, format="delimited", schema=schema, dialect=dialect, first_row=first_row)


def _sniff_workbook(source: Source, read_settings: ReadSettings) -> Source:
    rows = list(itertools.islice(sheet_rows(source.location, source.path), 500))
    if not rows:
        raise EmptyInputError(f"{source.path} is empty.")
    width = max(len(row.cells) for row in rows)
    padded = [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows]
    schema, first_row = _header(source, padded, read_settings)
    return replace(source, format="xlsx", schema=schema, first_row=first_row)


def _header(
    source: Source, rows: list[Record], read_settings: ReadSettings
) -> tuple[pa.Schema, int]:
    names, first_row, top = find_header(rows, read_settings)
    if rows and rows[0].line < top:
        _log.info(
            "%s: skipping the title above the table, which starts on line %d.", source.path, top
        )
    return pa.schema((name, pa.string()) for name in names), first_row


def _with_text_column(source: Source, wanted: str | None, other_columns: bool) -> Source:
    if source.format == "text":
        return replace(source, column="typed")
    column = (
        find_column(source.names, wanted, source.path, "--column") if wanted else _guess(source)
    )
    if source.names.count(column) > 1:
        raise TypobeamError(f"{source.path} has two columns named {column}. Rename one.")
    kind = source.schema.field(column).type
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    schema = source.schema
    if source.format == "jsonl" and kind == pa.json_():
        schema = schema.set(schema.get_field_index(column), pa.field(column, pa.string()))
    elif kind not in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        raise TypobeamError(
            f"{source.path}: column {column} holds {kind}, not text. Name another with --column."
        )
    if not other_columns and source.format in ("jsonl", "parquet"):
        schema = pa.schema([schema.field(column)])
    return replace(source, column=column, schema=schema)


def _guess(source: Source) -> str:
    if len(source.names) == 1:
        return source.names[0]
    likely = [name for name in source.names if fold(name) in TEXT_NAMES]
    if len(likely) != 1:
        raise TypobeamError(
            f"{source.path}: cannot tell which column holds the text; "
            f"{list_columns(source.names)}. Name it with --column."
        )
    _log.info("%s: reading the column %s. --column names another.", source.path, likely[0])
    return likely[0]
