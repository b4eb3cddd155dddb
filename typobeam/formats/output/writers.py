"""Write rows to one file, in the format that its suffix names, or to stdout."""

import base64
import datetime
import json
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import PurePosixPath
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.output.compression import CODECS, compressing
from typobeam.formats.output.spreadsheets import formula_guard, sheet_writer
from typobeam.formats.storage.files import new_file

_LINE_SUFFIXES = (".txt", ".tsv", ".csv", ".jsonl", ".ndjson")
_TEXT_SUFFIXES = (*_LINE_SUFFIXES, ".json")
FILE_SUFFIXES = (*_TEXT_SUFFIXES, ".parquet", ".xlsx")
JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")

# Someone who names one of these expects a file, and would be surprised by a folder.
_UNWRITTEN_SUFFIXES = (".xls", ".xlsm", ".ods", ".md", ".html", ".htm", ".srt", ".vtt")


def _split_name(path: str) -> tuple[PurePosixPath, str | None]:
    """Part a file's name from the compression that it asks for."""
    name = PurePosixPath(path)
    codec = CODECS.get(name.suffix.lower())
    return PurePosixPath(name.stem if codec else name.name), codec


def output_suffix(path: str | None) -> str:
    """Return the suffix that names an output's format, which stands before any of compression."""
    return ".txt" if path is None else _split_name(path)[0].suffix.lower()


def is_file_output(path: str) -> bool:
    """Tell whether `-o` names one file, as against a folder."""
    if path.endswith("/"):
        return False
    kind, is_packed = output_suffix(path), _split_name(path)[1] is not None
    if kind in _UNWRITTEN_SUFFIXES or (is_packed and kind not in _TEXT_SUFFIXES):
        raise _cannot_write(path)
    return kind in FILE_SUFFIXES


def can_grow(path: str) -> bool:
    """Tell whether rows can be appended to a finished file."""
    return output_suffix(path) in _LINE_SUFFIXES and _split_name(path)[1] is None


def _cannot_write(path: str) -> TypobeamError:
    return TypobeamError(
        f"{path}: cannot write this kind of file. End its name in one of "
        f"{' '.join(FILE_SUFFIXES)}, the first six with or without .gz .bz2 .zst .xz or .zip; "
        "`correct --rewrite` takes any name."
    )


@contextmanager
def row_writer(
    path: str | None,
    schema: pa.Schema,
    text: str = "corrected",
    inputs: Sequence[str] = (),
    quoted: bool = False,
) -> Iterator[Callable[[pa.Table], object]]:
    """Give a function that appends tables to a file, which appears when the block ends.

    Stdout and .txt files get the column `text` alone. A .tsv file leaves quotation marks bare
    unless `quoted`. JSON whose only column is a JSON one named `text` gets it as it is.
    """
    if path is None:
        yield lambda table: print_lines(table[text])
        return
    if not is_file_output(path):
        raise _cannot_write(path)
    kind, (name, codec) = output_suffix(path), _split_name(path)
    with new_file(path, inputs) as stored, compressing(stored, codec, str(name)) as file:
        if kind == ".parquet":
            # Imported here to keep it out of the start-up of commands that only print.
            import pyarrow.parquet as pq

            with pq.ParquetWriter(file, schema) as writer:
                yield lambda table: writer.write_table(table.select(schema.names).cast(schema))
        elif kind == ".xlsx":
            with sheet_writer(file, path, schema.names) as append:
                yield lambda table: append(
                    [_for_sheet(c) for c in table.select(schema.names).columns]
                )
        elif kind == ".txt":
            yield lambda table: file.write(_plain_lines(table[text]))
        elif kind in JSON_SUFFIXES:
            is_whole = schema.equals(pa.schema([(text, pa.json_())]))
            with _json_array(file) if kind == ".json" else nullcontext(file.write) as write:
                yield lambda table: write(
                    _plain_lines(table[text])
                    if is_whole
                    else _json_lines(table.select(schema.names))
                )
        else:
            yield _delimited_writer(file, schema.names, "," if kind == ".csv" else "\t", quoted)


@contextmanager
def _json_array(file: BinaryIO) -> Iterator[Callable[[bytes], None]]:
    """Give a function that takes JSON Lines, and writes them as the elements of one array."""
    separator = b"[\n"

    def write(lines: bytes) -> None:
        nonlocal separator
        if lines:
            file.write(separator + lines[:-1].replace(b"\n", b",\n"))
            separator = b",\n"

    yield write
    file.write(b"[]\n" if separator == b"[\n" else b"\n]\n")


def _delimited_writer(
    file: BinaryIO, names: list[str], delimiter: str, quoted: bool
) -> Callable[[pa.Table], object]:
    special = r'[,"\r\n]' if delimiter == "," else r'[\t\r\n]|^"' if quoted else r"[\t\r\n]"
    if delimiter == "," and len(names) == 1:
        special += "|^$"
    file.write(_delimited([pa.array([name]) for name in names], delimiter, special))
    return lambda table: file.write(_delimited(table.select(names).columns, delimiter, special))


def _for_sheet(column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Keep what a sheet has a type for, and spell out the rest."""
    kind, types = column.type, pa.types
    if types.is_timestamp(kind) and kind.tz is None:
        return column.cast(pa.timestamp("us"), safe=False)
    is_number = types.is_integer(kind) or kind == pa.float64()
    return (
        column if is_number or types.is_boolean(kind) or types.is_date(kind) else _as_text(column)
    )


def standard_output() -> BinaryIO:
    """Return stdout's stream of bytes, or raise if it is closed."""
    if sys.stdout is None:
        raise TypobeamError("standard output is closed. Name an output with -o.")
    return sys.stdout.buffer


def print_lines(texts: pa.Array | pa.ChunkedArray) -> None:
    """Print a line for each text, and flush."""
    standard_output().write(_plain_lines(texts))
    standard_output().flush()


def _plain_lines(column: pa.ChunkedArray) -> bytes:
    """Give each row one line: a null is an empty line, and a line break within a row a space."""
    texts = _as_text(column).fill_null("")
    data = _join_lines(texts)
    if data.count(b"\n") == len(texts):
        return data
    return _join_lines(pc.replace_substring_regex(texts, r"\r?\n", " "))


def _join_lines(texts: pa.Array) -> bytes:
    if len(texts) == 0:
        return b""
    whole = pa.LargeListArray.from_arrays(np.array([0, len(texts)]), texts)
    return bytes(pc.binary_join(whole, _large("\n"))[0].as_buffer()) + b"\n"


def _delimited(columns: Sequence[pa.Array], delimiter: str, special: str) -> bytes:
    cells = [_quote(formula_guard(_as_text(column).fill_null("")), special) for column in columns]
    return _join_lines(pc.binary_join_element_wise(*cells, _large(delimiter)))


def _quote(cells: pa.Array, special: str) -> pa.Array:
    needed = pc.match_substring_regex(cells, special)
    if not pc.any(needed).as_py():
        return cells
    doubled, mark = pc.replace_substring(cells, '"', '""'), _large('"')
    return pc.if_else(needed, pc.binary_join_element_wise(mark, doubled, mark, _large("")), cells)


def _large(text: str) -> pa.Scalar:
    return pa.scalar(text, pa.large_string())


def _as_text(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if isinstance(column, pa.DictionaryArray):
        column = column.dictionary_decode()
    if isinstance(column.type, pa.JsonType):
        return column.storage.cast(pa.large_string())
    if pa.types.is_nested(column.type):
        values = [None if value is None else _dump(value) for value in column.to_pylist()]
    elif "binary" in str(column.type) or isinstance(column, pa.ExtensionArray):
        values = [None if value is None else _spell(value) for value in column.to_pylist()]
    else:
        return column.cast(pa.large_string())
    return pa.array(values, pa.large_string())


def _json_lines(table: pa.Table) -> bytes:
    keys = [f"{_dump(name)}: " for name in table.column_names]
    rows = zip(*map(_json_values, table.columns), strict=True)
    members = (", ".join(map(str.__add__, keys, row)) for row in rows)
    return "".join(f"{{{row}}}\n" for row in members).encode()


def _json_values(column: pa.ChunkedArray) -> list[str]:
    if isinstance(column.type, pa.JsonType) or pa.types.is_decimal(column.type):
        spelt = pc.replace_substring_regex(_as_text(column), r"[\r\n]", " ")
        return list(spelt.fill_null("null").to_pylist())
    if pa.types.is_temporal(column.type):
        column = _as_text(column)
    return [_dump(value) for value in column.to_pylist()]


def _dump(value: Any) -> str:
    if isinstance(value, float) and not math.isfinite(value):
        value = str(value)
    return _ENCODER.encode(value)


def _spell(value: Any) -> str:
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)


_ENCODER = json.JSONEncoder(ensure_ascii=False, default=_spell)
