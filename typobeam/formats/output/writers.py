"""Write rows to one file, in the format that its suffix names, or to stdout."""

import base64
import datetime
import json
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import new_file

FILE_SUFFIXES = (".txt", ".tsv", ".csv", ".jsonl", ".parquet")

# Someone who names one of these expects a file, and would be surprised by a folder.
_UNWRITTEN_SUFFIXES = (".json", ".ndjson", ".xlsx", ".xls", ".gz", ".bz2", ".zst", ".xz", ".md")


def output_suffix(path: str | None) -> str:
    return ".txt" if path is None else PurePosixPath(path).suffix.lower()


def is_file_output(path: str) -> bool:
    """Tell whether `-o` names one file, as against a folder."""
    if output_suffix(path) in _UNWRITTEN_SUFFIXES:
        raise _cannot_write(path)
    return output_suffix(path) in FILE_SUFFIXES and not path.endswith("/")


def _cannot_write(path: str | None) -> TypobeamError:
    return TypobeamError(
        f"{path}: cannot write this kind of file. End its name in one of {' '.join(FILE_SUFFIXES)}"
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
    unless `quoted`. A .jsonl file whose only column is a JSON one named `text` gets it as it is.
    """
    kind = output_suffix(path)
    if path is None:
        yield lambda table: print_lines(table[text])
        return
    if kind not in FILE_SUFFIXES:
        raise _cannot_write(path)
    with new_file(path, inputs) as file:
        if kind == ".parquet":
            # Imported here to keep it out of the start-up of commands that only print.
            import pyarrow.parquet as pq

            with pq.ParquetWriter(file, schema) as writer:
                yield lambda table: writer.write_table(table.select(schema.names).cast(schema))
        elif kind == ".txt" or schema.equals(pa.schema([(text, pa.json_())])):
            yield lambda table: file.write(_plain_lines(table[text]))
        elif kind == ".jsonl":
            yield lambda table: file.write(_json_lines(table.select(schema.names)))
        else:
            delimiter = "," if kind == ".csv" else "\t"
            special = (
                r'[,"\r\n]|^$' if kind == ".csv" else r'[\t\r\n]|^"' if quoted else r"[\t\r\n]"
            )
            if len(schema) > 1:
                special = special.removesuffix("|^$")
            file.write(_delimited([pa.array([name]) for name in schema.names], delimiter, special))
            yield lambda table: file.write(
                _delimited(table.select(schema.names).columns, delimiter, special)
            )


def print_lines(texts: pa.Array | pa.ChunkedArray) -> None:
    if sys.stdout is None:
        raise TypobeamError("standard output is closed. Name an output with -o.")
    sys.stdout.buffer.write(_plain_lines(texts))
    sys.stdout.buffer.flush()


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
    cells = [_quote(_as_text(column).fill_null(""), special) for column in columns]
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
