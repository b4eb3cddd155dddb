"""Look at an input once, and record all that a worker needs in order to read any part of it."""

import codecs
import itertools
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input import paths
from typobeam.formats.input.headers import find_header, fold, sample_rows, sniff_dialect
from typobeam.formats.input.parsers import json_objects
from typobeam.formats.input.parsers.delimited import Dialect, after_last_record
from typobeam.formats.input.parsers.json_envelopes import InnerArray, find_rows
from typobeam.formats.input.parsers.parquet import open_parquet
from typobeam.formats.input.parsers.rows import Record
from typobeam.formats.input.parsers.wet import WET_SCHEMA, is_wet
from typobeam.formats.input.parsers.workbooks import choose_sheet, sheet_rows
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.text_columns import (
    Path,
    TextColumn,
    choose_column,
    find_path,
    outline,
    with_text,
)
from typobeam.formats.storage import files
from typobeam.formats.storage.stores import at_once
from typobeam.formats.text.encodings import TextForm, normalise, sniff_text
from typobeam.formats.text.lines import HEAD_BYTES, Block, Framing, Lines, decode_block, read_blocks
from typobeam.formats.text.prose.html import HTML
from typobeam.formats.text.prose.markdown import MARKDOWN, MDX
from typobeam.formats.text.prose.rst import RST
from typobeam.formats.text.prose.subtitles import SUBTITLES

__all__ = ["ReadSettings", "Source", "open_source", "open_sources"]

MARKUP = {"markdown": MARKDOWN, "mdx": MDX, "rst": RST, "html": HTML, "subtitles": SUBTITLES}
TABLE_SUFFIXES = {".csv": "csv", ".tsv": "tsv", ".tab": "tsv", ".json": "json"}
TABLE_SUFFIXES |= dict.fromkeys([".jsonl", ".ndjson"], "jsonl")

_MAGIC = {b"PAR1\x15": "parquet", paths.ZIP_MAGIC: "xlsx"}
_SAMPLE_BYTES = 1 << 20
_PLAIN = pa.schema([("typed", pa.string())])
_TYPED = (TextColumn("typed", ("typed",)),)
# An array of objects, or an object that goes on below its first line.
_JSON_DOCUMENT = re.compile(
    rb'\[\s*\{\s*["}]|\{[ \t\r]*\n\s*"|\{ *"[^\n]*(?:[,{[][ \t\r]*\n[ \t"]|\[[ \t\r]*\n\s*\{)'
)

_log = logging.getLogger(__name__)


class EmptyInputError(TypobeamError):
    """An input holds nothing but blanks."""


@dataclass(frozen=True)
class Source:
    """What is known of one input: its format, encoding and columns, and which hold text."""

    path: str
    """As the user gave it, for messages and for the column `source`."""
    location: str
    """Where its bytes are, from any working folder."""
    size: int
    format: str = "text"
    """text, delimited, jsonl, json (an array), parquet, xlsx, wet, or one of MARKUP."""
    schema: pa.Schema = field(default_factory=lambda: _PLAIN)
    """The file's own columns, then any nested text, then its partitions."""
    texts: tuple[TextColumn, ...] = ()
    partitions: tuple[str | None, ...] = ()
    """The values of the last columns, which the file's path gives."""
    compressed: bool = False
    form: TextForm = TextForm()  # noqa: RUF009
    dialect: Dialect = Dialect()  # noqa: RUF009
    sheet: str | None = None
    array: InnerArray = InnerArray()  # noqa: RUF009
    """Of JSON, the array that holds the rows."""
    first_row: int = 1
    strict: bool = False
    keeps_blocks: bool = False
    """Batches carry the blocks that they were read from."""
    is_sampled: bool = False
    """Its keys are those of its first rows. `surveyed` finds the rest."""

    @property
    def names(self) -> tuple[str, ...]:
        """The names of all the columns."""
        return tuple(self.schema.names)

    @property
    def own_schema(self) -> pa.Schema:
        """The columns that come from within the file."""
        return pa.schema(list(self.schema)[: len(self.schema) - len(self.partitions)])

    @property
    def column(self) -> str | None:
        """The first column of text."""
        return self.texts[0].name if self.texts else None

    @property
    def origin(self) -> str:
        """The input that an output must not replace: a file, or "-" for a copy of stdin."""
        is_stdin = self.path == files.display_name(files.STDIN)
        return files.STDIN if is_stdin else paths.split_member(self.location)[0]

    @property
    def is_json(self) -> bool:
        """Whether it is a JSON array or JSON Lines."""
        return self.format in ("json", "jsonl")

    @property
    def is_prose(self) -> bool:
        """Whether it is plain text or markup, as against a table."""
        return self.format == "text" or self.format in MARKUP

    @property
    def has_bare_quotes(self) -> bool:
        """Whether a quotation mark is an ordinary character, as in plain text or unquoted TSV."""
        return self.format == "text" or (self.format == "delimited" and not self.dialect.quoted)

    @property
    def framing(self) -> Framing:
        """How to cut its bytes into blocks of whole rows."""
        if self.format == "delimited" and self.dialect.quoted:
            return Framing(partial(after_last_record, self.dialect))
        if self.format in MARKUP:
            return Framing(MARKUP[self.format].cut)
        if self.format == "json":
            return json_objects.array_framing(self.array.start, self.array.stop)
        return Framing()

    def chunks(self, size: int) -> Iterator[bytes]:
        """Read all the bytes, unpacked."""
        with files.decompress(paths.open_input(self.location), self.path) as file:
            yield from iter(partial(file.read, size), b"")

    def decode(self, block: Block, keep_returns: bool = False) -> Lines:
        """Turn a block into lines. Each element of a JSON array becomes one line."""
        block = json_objects.as_json_lines(block) if self.format == "json" else block
        return decode_block(block, self.form, self.path, keep_returns)


def open_sources(
    patterns: Sequence[str],
    read_settings: ReadSettings | None = None,
    other_columns: bool = True,
    sample: bool = False,
) -> list[Source]:
    """Open files, globs, folders and archives, or stdin if there are none, and find their text.

    Without `other_columns`, JSON and Parquet are read for the text alone, which is faster. With
    `sample`, a large file of JSON is not read to its end for its keys.
    """
    found = paths.expand_inputs(patterns or [files.STDIN])

    def look(path: str) -> Source | None:
        try:
            return open_text(path, read_settings or ReadSettings(), other_columns, sample=sample)
        except EmptyInputError:
            if len(found) == 1:
                raise
            _log.warning("%s is empty.", path)
            return None

    opened = map(look, found) if all(map(files.is_local, found)) else at_once(look, found)
    sources = [source for source in opened if source]
    if not sources:
        raise TypobeamError("every input is empty.")
    return sources


def open_text(
    path: str,
    read_settings: ReadSettings,
    other_columns: bool,
    location: str | None = None,
    sample: bool = False,
) -> Source:
    """Open one file, and find its columns of text. Of a pipe, `location` may be an earlier copy."""
    table = read_settings.column is not None
    source = _open(path, read_settings, table, other_columns and not sample, location)
    if not source.texts:
        is_sampled = sample and other_columns and source.is_json
        if is_sampled and source.size > _SAMPLE_BYTES:
            # If the sample lacks the text column, read every row before reporting that.
            with suppress(TypobeamError):
                found = _with_texts(source, read_settings, other_columns)
                return _with_partitions(replace(found, is_sampled=True))
        source = _sniff_json(source, whole=True) if is_sampled else source
        source = _with_texts(source, read_settings, other_columns)
    return _with_partitions(source) if other_columns else source


def open_source(
    path: str, read_settings: ReadSettings | None = None, table: bool = False
) -> Source:
    """Open one file. With `table`, it is read as a table whatever its name."""
    return _open(path, read_settings or ReadSettings(), table, whole=True)


def looks_like_table(name: str, read_settings: ReadSettings) -> bool:
    """Tell from a file's suffix and the options, without reading it, whether it is a table."""
    kind = read_settings.format or TABLE_SUFFIXES.get(files.suffix(name))
    return kind != "text" and bool(kind or read_settings.column or read_settings.delimiter)


def source_of_lines(name: str, head: Lines | None, read_settings: ReadSettings) -> Source:
    """Describe an input that is still being written: a table by its first lines, or plain text."""
    source = Source(name, name, 0, strict=read_settings.strict)
    if head is None:
        return replace(source, texts=_TYPED)
    kind, lines = read_settings.format or TABLE_SUFFIXES.get(files.suffix(name)), head.text
    looks_like_json = "".join(lines.to_pylist()).lstrip()[:1] == "{" and not read_settings.delimiter
    if kind in ("json", "jsonl") or (kind is None and looks_like_json):
        source = replace(source, format="jsonl", schema=json_objects.survey([head], name))
    else:
        source = _as_delimited(source, lines.to_pylist(), kind, read_settings)
    return _with_texts(source, read_settings, other_columns=True, blocks=lambda: [head])


def with_keys(source: Source, keys: pa.Schema) -> Source:
    """Give a source of JSON other keys than its sample had. Its columns of text stay."""
    for column in source.texts:
        if len(column.path) == 1 and column.name in keys.names:
            keys = keys.set(keys.get_field_index(column.name), pa.field(column.name, pa.string()))
        else:
            keys = keys.append(pa.field(column.name, pa.string()))
    partitions = pa.schema(list(source.schema)[len(source.own_schema) :])
    kept = [
        n for n, field in enumerate(partitions) if fold(field.name) not in map(fold, keys.names)
    ]
    return replace(
        source,
        schema=pa.schema([*keys, *(partitions[n] for n in kept)]),
        partitions=tuple(source.partitions[n] for n in kept),
        is_sampled=False,
    )


def as_table(source: Source, read_settings: ReadSettings) -> Source:
    """Look again at a source that was opened as plain text."""
    return _sniff_table(source, read_settings, None, whole=True)


def _open(
    path: str, read_settings: ReadSettings, table: bool, whole: bool, location: str | None = None
) -> Source:
    if paths.is_archive(path):
        path, *others = paths.expand_inputs([path])
        if others:
            raise TypobeamError(f"the archive holds several files. Name one, as in {path}.")
    location, name = location or paths.rereadable(path), files.display_name(path)
    with paths.open_input(location) as stored:
        compression = files.compression_of(stored)
        head = files.decompress(stored, name).read(HEAD_BYTES)
    source = Source(name, location, paths.size_of(location), strict=read_settings.strict)
    source = replace(source, compressed=bool(compression or paths.split_member(location)[1]))
    if is_wet(head):
        return replace(source, format="wet", schema=WET_SCHEMA)
    binary = next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)
    if binary and compression:
        raise TypobeamError(f"{name} is a compressed {binary} file. Decompress it first.")
    if binary == "parquet":
        form = TextForm(codecs.lookup(read_settings.encoding or "utf-8").name)
        with open_parquet(location, name) as parquet:
            schema = parquet.schema_arrow.remove_metadata()
        return replace(source, format=binary, schema=schema, form=form)
    if binary == "xlsx":
        return _sniff_workbook(source, read_settings)
    if head and files.suffix(path) in (".parquet", ".xlsx") and not read_settings.format:
        raise TypobeamError(f"{name} is damaged, or is not the kind of file that its name says.")
    source = replace(source, form=sniff_text(head, name, read_settings.encoding))
    if not _opening(source).decode(errors="replace").strip() and len(head) < HEAD_BYTES:
        raise EmptyInputError(f"{name} is empty.")
    kind = read_settings.format or TABLE_SUFFIXES.get(files.suffix(path))
    if kind in ("text", *MARKUP) or not (kind or table or read_settings.delimiter):
        return replace(source, format=kind or "text", texts=_TYPED)
    return _sniff_table(source, read_settings, kind, whole)


def _opening(source: Source) -> bytes:
    """Read the start of a source's text, even if its first line is too long to read whole."""
    start = next(normalise(source.chunks(HEAD_BYTES), source.form), b"")
    return start.removeprefix(codecs.BOM_UTF8).lstrip()


def whole_lines(source: Source, size: int = HEAD_BYTES) -> Iterator[Lines]:
    """Read a source as plain lines, whatever its format. Of a JSON array, each object is one."""
    framing = source.framing if source.format == "json" else Framing()
    blocks = read_blocks(source.chunks(size), source.form, source.path, framing=framing)
    return map(source.decode, blocks)


def _sniff_table(
    source: Source, read_settings: ReadSettings, kind: str | None, whole: bool
) -> Source:
    source, opening = replace(source, texts=()), _opening(source)
    is_document = bool(_JSON_DOCUMENT.match(opening))
    looks_like_json = (is_document or opening.startswith(b'{"')) and not read_settings.delimiter
    if kind in ("json", "jsonl") or (kind is None and looks_like_json):
        is_array = is_document or (kind == "json" and opening.startswith(b"["))
        is_one_object = opening.startswith(b"{") and (is_document or b"\n" not in opening.rstrip())
        if is_one_object and kind != "jsonl" and (array := _inner_array(source, read_settings)):
            source, is_array = replace(source, array=array), True
        return _sniff_json(replace(source, format="json" if is_array else "jsonl"), whole)
    return _as_delimited(source, next(whole_lines(source)).text.to_pylist(), kind, read_settings)


def _inner_array(source: Source, read_settings: ReadSettings) -> InnerArray | None:
    def first_rows(array: InnerArray) -> list[dict[str, Any]]:
        return json_objects.rows_in(next(whole_lines(replace(source, format="json", array=array))))

    chunks = normalise(source.chunks(_SAMPLE_BYTES), source.form)
    return find_rows(chunks, read_settings.column, source.path, first_rows)


def _as_delimited(
    source: Source, lines: list[str], kind: str | None, read_settings: ReadSettings
) -> Source:
    dialect = sniff_dialect(lines, "," if kind == "csv" else "\t", read_settings)
    schema, first_row = _header(source, sample_rows(lines, dialect), read_settings)
    return replace(source, format="delimited", schema=schema, dialect=dialect, first_row=first_row)


def _sniff_json(source: Source, whole: bool) -> Source:
    schema = json_objects.survey(
        itertools.islice(whole_lines(source), None if whole else 1), source.path
    )
    if not schema.names:
        if not any(len(lines.text) for lines in whole_lines(source)):
            raise EmptyInputError(f"{source.path} is empty.")
        fault = json_objects.first_fault(next(whole_lines(source)))
        cause = f" (line {fault.line}: {fault.reason})" if fault else ""
        raise TypobeamError(
            f"{source.path} is neither JSON Lines nor a JSON array of objects{cause}. "
            "Convert it, for example with jq, or read it with --format text."
        )
    return replace(source, schema=schema)


def _sniff_workbook(source: Source, read_settings: ReadSettings) -> Source:
    sheet = choose_sheet(source.location, source.path, read_settings.sheet)
    rows = list(itertools.islice(sheet_rows(source.location, source.path, sheet), 500))
    if not rows:
        raise EmptyInputError(f"{source.path}{f', sheet {sheet},' if sheet else ''} is empty.")
    width = max(len(row.cells) for row in rows)
    padded = [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows]
    schema, first_row = _header(source, padded, read_settings)
    return replace(source, format="xlsx", schema=schema, sheet=sheet, first_row=first_row)


def _header(
    source: Source, rows: list[Record], read_settings: ReadSettings
) -> tuple[pa.Schema, int]:
    names, first_row, top = find_header(rows, read_settings)
    if rows and rows[0].line < top:
        _log.info(
            "%s: skipping the title above the table, which starts on line %d.", source.path, top
        )
    return pa.schema((name, pa.string()) for name in names), first_row


def _with_texts(
    source: Source,
    read_settings: ReadSettings,
    other_columns: bool,
    blocks: Callable[[], Iterable[Lines]] | None = None,
) -> Source:
    def find_nested(wanted: str) -> Path | None:
        if source.is_json:
            return json_objects.find_nested(blocks() if blocks else whole_lines(source), wanted)
        return find_path(outline(source.schema), wanted)

    named = read_settings.column, *read_settings.more_columns
    wanted = (name and (source.array.within(name) or name) for name in named)
    chosen = (choose_column(source.schema, name, source.path, find_nested) for name in wanted)
    texts, schema = tuple(dict.fromkeys(chosen)), source.schema
    for column in texts:
        schema = with_text(schema, column, source.path, source.is_json)
    if not other_columns and (source.is_json or source.format == "parquet"):
        schema = pa.schema(schema.field(name) for name, _ in texts)
    return replace(source, texts=texts, schema=schema)


def _with_partitions(source: Source) -> Source:
    own = set(map(fold, source.names))
    found = {k: v for k, v in paths.partitions(source.path).items() if fold(k) not in own}
    schema = pa.schema([*source.schema, *((key, pa.string()) for key in found)])
    return replace(source, schema=schema, partitions=tuple(found.values()))
