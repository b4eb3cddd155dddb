"""Read a stretch of a source as Arrow batches."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.input.delimited import Rows, after_last_record, parse_delimited
from typobeam.formats.input.jsonl import parse_jsonl
from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import Source, open_parquet
from typobeam.formats.input.workbooks import sheet_rows
from typobeam.formats.storage.files import decompress, open_stored
from typobeam.formats.text.encodings import normalise
from typobeam.formats.text.lines import (
    MAX_LINE_BYTES,
    Block,
    Lines,
    count_lines,
    cut_blocks,
    decode_block,
    terminated,
    too_long,
)
from typobeam.formats.text.rejects import Reject, reject_table

_SHEET_ROWS = 20_000
# Dictionary encoding hides the size of repeated text, so no row is taken to be smaller.
_LEAST_ROW_BYTES = 32


class Span(NamedTuple):
    """Bytes `start` to `stop` of a file, or those row groups of Parquet; by default, all of it."""

    batch_bytes: int
    start: int = 0
    stop: int | None = None
    first_line: int | None = 1
    """None if nobody has counted, in which case only rejects get their true lines."""
    turn: int = 0
    turns: int = 1
    """Only every `turns`-th batch is read, starting from number `turn`."""


def read_span(source: Source, number: int, span: Span) -> Iterator[Batch]:
    read = {"parquet": _read_parquet, "xlsx": _read_sheet}.get(source.format, _read_text)
    for position, rows, size, records in read(source, span):
        columns = pa.Table.from_arrays(rows.columns, schema=source.schema)
        text = (
            pa.nulls(len(rows.lines)) if source.column is None else columns[source.column].chunk(0)
        )
        yield Batch(
            f"{number:06}-{position:015}",
            source.path,
            pa.array(rows.lines, pa.int64()),
            text.cast(pa.string()),
            columns,
            reject_table(source.path, rows.rejects, source.strict),
            size,
            records,
        )


class _Piece(NamedTuple):
    position: int
    rows: Rows
    size: int
    records: pa.Array | None = None


def stored_blocks(source: Source, span: Span) -> Iterator[tuple[Block, int]]:
    """Yield blocks of whole rows, each with the number of stored bytes that it took."""
    with open_stored(source.location) as stored:
        if span.stop is None:
            file = decompress(stored, source.path)
            chunks = normalise(iter(partial(file.read, span.batch_bytes), b""), source.form)
        else:
            stored.seek(span.start)
            # A range that was planned as one batch is a line or so longer or shorter than one.
            count = max(1, round((span.stop - span.start) / span.batch_bytes))
            edges = np.linspace(span.start, span.stop, count + 1).astype(np.int64)
            chunks = map(stored.read, np.diff(edges).tolist())
        start = span.start, span.first_line or 1
        if source.format == "delimited" and source.dialect.quoted:
            cut = partial(after_last_record, source.dialect)
            blocks = cut_blocks(terminated(chunks), source.path, start, cut)
        else:
            blocks = cut_blocks(terminated(chunks), source.path, start)
        before = span.start
        for block in blocks:
            yield block, stored.tell() - before
            before = stored.tell()


def _read_text(source: Source, span: Span) -> Iterator[_Piece]:
    for block, size in itertools.islice(stored_blocks(source, span), span.turn, None, span.turns):
        rows, records = _parse(source, block)
        if rows.rejects and span.first_line is None:
            rows, records = _parse(
                source, block._replace(first_line=_line_at(source, block.offset))
            )
        yield _Piece(block.offset, rows, size, records)


def _parse(source: Source, block: Block) -> tuple[Rows, pa.Array | None]:
    lines = decode_block(block, source.form, source.path, keep_returns=source.format == "delimited")
    if source.format == "jsonl":
        return parse_jsonl(lines, source.schema, source.column)
    if source.format == "delimited":
        return parse_delimited(lines, source.dialect, len(source.schema), source.first_row), None
    return _plain_rows(lines), None


def _plain_rows(lines: Lines) -> Rows:
    numbers = np.arange(lines.first_line, lines.first_line + len(lines.text))
    if not lines.rejects:
        return Rows(numbers, [lines.text], [])
    kept = ~np.isin(numbers, [reject.line for reject in lines.rejects])
    return Rows(numbers[kept], [lines.text.filter(kept)], lines.rejects)


def _line_at(source: Source, offset: int) -> int:
    line = 1
    with open_stored(source.location) as file:
        while chunk := file.read(min(1 << 22, offset - file.tell())):
            line += count_lines(chunk, len(chunk))
    return line


def _read_parquet(source: Source, span: Span) -> Iterator[_Piece]:
    with open_parquet(source) as parquet:
        groups = range(span.start, parquet.num_row_groups if span.stop is None else span.stop)
        sizes = [parquet.metadata.row_group(group) for group in groups]
        row_bytes = sum(g.total_byte_size for g in sizes) // max(1, sum(g.num_rows for g in sizes))
        step = max(1, span.batch_bytes // max(row_bytes, _LEAST_ROW_BYTES))
        columns = source.names if len(source.names) == 1 else None
        line = span.first_line or 1
        for turn, batch in enumerate(parquet.iter_batches(step, groups, columns, False)):
            if turn % span.turns == span.turn:
                batch.validate(full=True)
                _refuse_long(source, batch, line)
                size = source.size * len(batch) // parquet.metadata.num_rows
                yield _Piece(
                    line, Rows(np.arange(line, line + len(batch)), batch.columns, []), size
                )
            line += len(batch)


def _refuse_long(source: Source, batch: pa.RecordBatch, first_line: int) -> None:
    if source.column is not None and batch[source.column].nbytes > MAX_LINE_BYTES:
        sizes = pc.binary_length(batch[source.column].cast(pa.large_string()))
        index = pc.index(pc.greater(sizes, MAX_LINE_BYTES), True).as_py()
        if index >= 0:
            raise too_long(source.path, first_line + index)


def _read_sheet(source: Source, span: Span) -> Iterator[_Piece]:
    width = len(source.schema)
    rows = (row for row in sheet_rows(source.location, source.path) if row.line >= source.first_row)
    size = source.size
    while group := list(itertools.islice(rows, _SHEET_ROWS)):
        kept = [row for row in group if not any(row.cells[width:])]
        rejects = [
            Reject(
                row.line, f"found {len(row.cells)} columns, expected {width}", "\t".join(row.cells)
            )
            for row in group
            if any(row.cells[width:])
        ]
        cells = [row.cells + [""] * (width - len(row.cells)) for row in kept]
        columns = [pa.array([row[index] for row in cells], pa.string()) for index in range(width)]
        yield _Piece(
            group[0].line, Rows(np.array([row.line for row in kept]), columns, rejects), size
        )
        size = 0
