"""Rewrite a Parquet file with its own schema, metadata, row groups and compression."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from typobeam.errors import TypobeamError
from typobeam.formats.input.parsers.parquet import open_parquet
from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import Source
from typobeam.formats.input.text_columns import BINARY_TYPES, Path
from typobeam.formats.text.encodings import can_encode

_CHANGES = pa.schema([("line", pa.int64()), ("column", pa.int64()), ("text", pa.string())])
_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4"}

_log = logging.getLogger(__name__)


def find_changes(batch: Batch, edits: pa.Table, corrected: pa.Array) -> pa.Table:
    """List the new text of each cell that has edits. `corrected` has the columns end to end."""
    cells = np.unique(edits["column"].to_numpy() * len(batch.lines) + edits["row"].to_numpy())
    columns, rows = np.divmod(cells, len(batch.lines))
    return pa.table([batch.lines.take(rows), columns, corrected.take(cells)], _CHANGES)


def write_changed(source: Source, changes: Iterable[pa.Table], file: BinaryIO) -> int:
    """Copy a file with its changed cells. Return how many edits were left out: always 0."""
    waiting, first = _CHANGES.empty_table(), 1
    changes = iter(changes)
    with (
        open_parquet(source.location, source.path) as parquet,
        pq.ParquetWriter(file, parquet.schema_arrow, **_own_settings(parquet)) as writer,
    ):
        _warn_of_lost_types(source, parquet)
        for group in map(parquet.read_row_group, range(parquet.num_row_groups)):
            due, waiting = _take_before(first + len(group), waiting, changes)
            for number, (_, path) in enumerate(source.texts):
                own = due.filter(pc.field("column") == number)
                if len(own):
                    at = group.schema.get_field_index(path[0])
                    rows, texts = own["line"].to_numpy() - first, own["text"].combine_chunks()
                    column = _replaced(source, group[at].combine_chunks(), path[1:], rows, texts)
                    group = group.set_column(at, group.field(at), column)
            writer.write_table(group, max(1, len(group)))
            first += len(group)
    return 0


def _take_before(
    line: int, waiting: pa.Table, changes: Iterator[pa.Table]
) -> tuple[pa.Table, pa.Table]:
    tables = [waiting]
    while (pc.max(tables[-1]["line"]).as_py() or 0) < line and (more := next(changes, None)):
        tables.append(more)
    read = pa.concat_tables(tables)
    return read.filter(pc.field("line") < line), read.filter(pc.field("line") >= line)


def _own_settings(parquet: pq.ParquetFile) -> dict[str, Any]:
    group = parquet.metadata.row_group(0)
    chunks = [group.column(index) for index in range(group.num_columns)]
    leaves = [parquet.schema.column(index) for index in range(group.num_columns)]
    decimals = [leaf for leaf in leaves if leaf.logical_type.type == "DECIMAL"]
    return {
        "compression": {
            c.path_in_schema: _CODECS.get(c.compression, c.compression) for c in chunks
        },
        "use_deprecated_int96_timestamps": any(leaf.physical_type == "INT96" for leaf in leaves),
        "use_compliant_nested_type": not any(".list.item" in leaf.path for leaf in leaves),
        "store_decimal_as_integer": any(leaf.physical_type[:3] == "INT" for leaf in decimals),
    }


def _warn_of_lost_types(source: Source, parquet: pq.ParquetFile) -> None:
    """Arrow reads a few of Parquet's types, such as INTERVAL, as plain bytes."""
    empty = pa.BufferOutputStream()
    pq.ParquetWriter(empty, parquet.schema_arrow, **_own_settings(parquet)).close()
    written = pq.read_metadata(pa.BufferReader(empty.getvalue())).schema
    for index in range(len(written)):
        old, new = parquet.schema.column(index), written.column(index)
        if new.logical_type.type == "NONE" and old.logical_type.type not in ("NONE", "INT"):
            message = "%s: column %s keeps its bytes, but Arrow cannot write its type, %s."
            _log.warning(message, source.path, old.path, old.logical_type)


def _replaced(
    source: Source, column: pa.Array, path: Path, rows: np.ndarray, texts: pa.Array
) -> pa.Array:
    kind = column.type
    if path:
        members, at = [column.field(n) for n in range(len(kind))], kind.get_field_index(path[0])
        members[at] = _replaced(source, members[at], path[1:], rows, texts)
        return pa.StructArray.from_arrays(members, fields=list(kind), mask=column.is_null())
    plain = getattr(kind, "value_type", kind)
    if plain in BINARY_TYPES and source.form.encoding != "utf-8":
        texts = _encoded(source, texts)
    order = np.arange(len(column))
    order[rows] = len(column) + np.arange(len(rows))
    both = [part.cast(pa.large_binary()) for part in (column.cast(plain), texts)]
    values = pa.concat_arrays(both).take(order).cast(plain)
    if plain == kind:
        return values
    # Categories keep their order, and new ones follow.
    categories = pa.concat_arrays([column.dictionary, texts.cast(plain)]).unique()
    if len(categories) >= 2 ** (kind.index_type.bit_width - 1):
        raise TypobeamError(f"{source.path}: a column has no room for more categories.")
    indexes = pc.index_in(values, categories).cast(kind.index_type)
    return pa.DictionaryArray.from_arrays(indexes, categories, ordered=kind.ordered)


def _encoded(source: Source, texts: pa.Array) -> pa.Array:
    encoding = source.form.encoding
    for text in texts.to_pylist():
        if not can_encode(text, encoding):
            raise TypobeamError(f"{source.path}: {encoding} cannot hold the text {text[:60]!r}.")
    return pa.array([text.encode(encoding) for text in texts.to_pylist()], pa.binary())
