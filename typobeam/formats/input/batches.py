"""The one way in: a stretch of a source as bytes, then lines, then rows, then batches."""

import io
import itertools
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.input.boundaries import ends_too_long, whole_lines_of
from typobeam.formats.input.delimited import after_last_record, parse_delimited
from typobeam.formats.input.jsonl import parse_jsonl
from typobeam.formats.input.parquet import open_parquet, parquet_rows
from typobeam.formats.input.rows import Rows, parse_plain
from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import Source
from typobeam.formats.input.workbooks import parse_sheet, sheet_rows
from typobeam.formats.storage.files import decompress, open_stored
from typobeam.formats.text.lines import (
    MAX_LINE_BYTES,
    Block,
    after_last_line,
    count_lines,
    decode_block,
    read_blocks,
    too_long,
)
from typobeam.formats.text.rejects import reject_table


class Span(NamedTuple):
    """Bytes `start` to `stop` of a file, or those row groups of Parquet; by default, all of it."""

    batch_bytes: int
    start: int = 0
    stop: int | None = None
    first_line: int | None = 1
    """None if nobody has looked. The span then has the lines that begin in it, and only rejects
    get their true lines."""
    turn: int = 0
    turns: int = 1
    """Only every `turns`-th batch is read, starting from number `turn`."""


def read_span(source: Source, number: int, span: Span) -> Iterator[Batch]:
    """Read a span of the source that is `number`-th among the inputs."""
    read = {"parquet": _read_parquet, "xlsx": _read_sheet}.get(source.format, _read_text)
    for position, rows, size in read(source, span):
        yield _batch(source, f"{number:06}-{position:015}", rows, size)


def stored_blocks(source: Source, span: Span) -> Iterator[tuple[Block, int]]:
    """Yield blocks of whole rows, each with the number of stored bytes that it took."""
    is_quoted = source.format == "delimited" and source.dialect.quoted
    cut = partial(after_last_record, source.dialect) if is_quoted else after_last_line
    with open_stored(source.location) as stored:
        first = span.start
        if span.stop is None:
            file = decompress(stored, source.path)
            chunks = iter(partial(file.read, span.batch_bytes), b"")
        else:
            if span.first_line is None:
                first, data = whole_lines_of(stored, span.start, span.stop)
                if ends_too_long(data):
                    raise too_long(source.path, _line_at(source, first + len(data) - 1))
                read, size = io.BytesIO(data).read, len(data)
            else:
                stored.seek(span.start)
                read, size = stored.read, span.stop - span.start
            # A range that was planned as one batch is a line or so longer or shorter than one.
            edges = np.linspace(0, size, max(1, round(size / span.batch_bytes)) + 1)
            chunks = map(read, np.diff(edges.astype(np.int64)).tolist())
        before, start = first, (first, span.first_line or 1)
        for block in read_blocks(chunks, source.form, source.path, start, cut):
            yield block, stored.tell() - before
            before = stored.tell()


def _read_text(source: Source, span: Span) -> Iterator[tuple[int, Rows, int]]:
    for block, size in itertools.islice(stored_blocks(source, span), span.turn, None, span.turns):
        rows = _parse(source, block)
        if rows.rejects and span.first_line is None:
            rows = _parse(source, block._replace(first_line=_line_at(source, block.offset)))
        yield block.offset, rows, size


def _parse(source: Source, block: Block) -> Rows:
    lines = decode_block(block, source.form, source.path, keep_returns=source.format == "delimited")
    if source.format == "jsonl":
        return parse_jsonl(lines, source.schema, source.column)
    if source.format == "delimited":
        return parse_delimited(lines, source.dialect, len(source.schema), source.first_row)
    return parse_plain(lines)


def _line_at(source: Source, offset: int) -> int:
    line = 1
    with open_stored(source.location) as file:
        while chunk := file.read(min(1 << 22, offset - file.tell())):
            line += count_lines(chunk, len(chunk))
    return line


def _read_parquet(source: Source, span: Span) -> Iterator[tuple[int, Rows, int]]:
    with open_parquet(source.location, source.path) as parquet:
        groups = range(span.start, parquet.num_row_groups if span.stop is None else span.stop)
        every = parquet_rows(parquet, groups, source.schema, span.first_line or 1, span.batch_bytes)
        for rows in itertools.islice(every, span.turn, None, span.turns):
            yield rows.lines[0], rows, source.size * len(rows.lines) // parquet.metadata.num_rows


def _read_sheet(source: Source, span: Span) -> Iterator[tuple[int, Rows, int]]:
    size = source.size
    records = sheet_rows(source.location, source.path)
    for line, rows in parse_sheet(records, len(source.schema), source.first_row):
        yield line, rows, size
        size = 0


def _batch(source: Source, key: str, rows: Rows, size: int) -> Batch:
    columns = pa.Table.from_arrays(rows.columns, schema=source.schema)
    text = pa.nulls(len(rows.lines)) if source.column is None else columns[source.column].chunk(0)
    if text.nbytes > MAX_LINE_BYTES:
        is_long = pc.greater(pc.binary_length(text.cast(pa.large_string())), MAX_LINE_BYTES)
        if (index := pc.index(is_long, True).as_py()) >= 0:
            raise too_long(source.path, rows.lines[index])
    return Batch(
        key,
        source.path,
        pa.array(rows.lines, pa.int64()),
        text.cast(pa.string()),
        columns,
        reject_table(source.path, rows.rejects, source.strict),
        size,
        rows.records,
    )
