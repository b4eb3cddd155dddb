"""The one way in: a stretch of a source as bytes, then lines, then rows, then batches."""

import io
import itertools
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.boundaries import whole_lines_of
from typobeam.formats.input.parsers.delimited import parse_delimited
from typobeam.formats.input.parsers.json_objects import parse_jsonl
from typobeam.formats.input.parsers.parquet import open_parquet, parse_parquet, record_batches
from typobeam.formats.input.parsers.rows import Rows, parse_markup, parse_plain
from typobeam.formats.input.parsers.wet import parse_wet
from typobeam.formats.input.parsers.workbooks import parse_sheet, sheet_rows
from typobeam.formats.input.paths import open_input
from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import MARKUP, Source
from typobeam.formats.storage.files import decompress
from typobeam.formats.text.lines import (
    MAX_LINE_BYTES,
    Block,
    Lines,
    count_lines,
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


class _Piece(NamedTuple):
    position: int
    rows: Rows
    size: int
    block: Block | None = None


def read_span(source: Source, number: int, span: Span) -> Iterator[Batch]:
    """Read a span of the source that is `number`-th among the inputs."""
    readers = {"parquet": _read_parquet, "xlsx": _read_sheet, "wet": _read_wet}
    read = readers.get(source.format, _read_text)
    return (_batch(source, number, piece) for piece in read(source, span))


def stored_blocks(source: Source, span: Span) -> Iterator[tuple[Block, int]]:
    """Yield blocks of whole rows, each with the number of stored bytes that it took."""
    with open_input(source.location) as stored:
        first = span.start
        if span.stop is None:
            file = decompress(stored, source.path)
            chunks: Iterator[bytes] = iter(partial(file.read, span.batch_bytes), b"")
        else:
            if span.first_line is None:
                first, data = whole_lines_of(stored, span.start, span.stop)
                read, size = io.BytesIO(data).read, len(data)
            else:
                stored.seek(span.start)
                read, size = stored.read, span.stop - span.start
            # A range that was planned as one batch is a line or so longer or shorter than one.
            edges = np.linspace(0, size, max(1, round(size / span.batch_bytes)) + 1)
            chunks = map(read, np.diff(edges.astype(np.int64)).tolist())
        before, start = first, (first, span.first_line or 1)
        for block in read_blocks(chunks, source.form, source.path, start, source.framing):
            yield block, stored.tell() - before
            before = stored.tell()


def _read_text(source: Source, span: Span) -> Iterator[_Piece]:
    blocks = stored_blocks(source, span)
    try:
        for block, size in itertools.islice(blocks, span.turn, None, span.turns):
            rows = _parse(source, block)
            if rows.rejects and span.first_line is None:
                rows = _parse(source, block._replace(first_line=_line_at(source, block.offset)))
            yield _Piece(block.offset, rows, size, block)
    except TypobeamError:
        if span.first_line is None:
            # Meet the same fault again, now with its true line.
            for block, _ in stored_blocks(source, Span(span.batch_bytes)):
                source.decode(block)
        raise


def _parse(source: Source, block: Block) -> Rows:
    lines = source.decode(block, keep_returns=source.format == "delimited")
    return _parse_lines(source, lines)


def batch_of_lines(source: Source, lines: Lines) -> Batch:
    """Parse whole rows that have been read already, as from a file that is being followed."""
    return _batch(source, 0, _Piece(lines.first_line, _parse_lines(source, lines), 0))


def _parse_lines(source: Source, lines: Lines) -> Rows:
    if source.is_json:
        return parse_jsonl(lines, source.own_schema, source.texts)
    if source.format == "delimited":
        return parse_delimited(lines, source.dialect, len(source.own_schema), source.first_row)
    if source.format in MARKUP:
        return parse_markup(lines, MARKUP[source.format])
    return parse_plain(lines)


def _line_at(source: Source, offset: int) -> int:
    line = 1
    with open_input(source.location) as file:
        while chunk := file.read(min(1 << 22, offset - file.tell())):
            line += count_lines(chunk)
    return line


def _read_parquet(source: Source, span: Span) -> Iterator[_Piece]:
    names, line = source.own_schema.names, span.first_line or 1
    is_only_text = len(names) == len(source.texts)
    roots = list({str(path[0]) for _, path in source.texts}) if is_only_text else None
    with open_parquet(source.location, source.path) as parquet:
        groups = range(span.start, parquet.num_row_groups if span.stop is None else span.stop)
        for turn, batch in enumerate(record_batches(parquet, groups, roots, span.batch_bytes)):
            if turn % span.turns == span.turn:
                rows = parse_parquet(batch, line, names, source.texts, source.form.encoding)
                yield _Piece(line, rows, source.size * len(batch) // parquet.metadata.num_rows)
            line += len(batch)


def _read_sheet(source: Source, span: Span) -> Iterator[_Piece]:
    size = source.size
    records = sheet_rows(source.location, source.path, source.sheet)
    for line, rows in parse_sheet(records, len(source.own_schema), source.first_row):
        yield _Piece(line, rows, size)
        size = 0


def _read_wet(source: Source, span: Span) -> Iterator[_Piece]:
    with open_input(source.location) as stored:
        file, before = decompress(stored, source.path), 0
        for turn, (first, rows) in enumerate(parse_wet(file, source.path, span.batch_bytes)):
            size, before = stored.tell() - before, stored.tell()
            if turn % span.turns == span.turn:
                yield _Piece(first, rows, size)


def _batch(source: Source, number: int, piece: _Piece) -> Batch:
    rows, count = piece.rows, len(piece.rows.lines)
    partitions = [pa.repeat(pa.scalar(value, pa.string()), count) for value in source.partitions]
    columns = pa.Table.from_arrays([*rows.columns, *partitions], schema=source.schema)
    for name, _ in source.texts:
        _refuse_long(source, columns[name], rows.lines)
    text = pa.nulls(count) if source.column is None else columns[source.column].chunk(0)
    return Batch(
        f"{number:06}-{piece.position:015}",
        source.path,
        pa.array(rows.lines, pa.int64()),
        text.cast(pa.string()),
        columns,
        reject_table(source.path, rows.rejects, source.strict),
        piece.size,
        rows.records,
        *((piece.block, rows.cells) if source.keeps_blocks else ()),
    )


def _refuse_long(source: Source, text: pa.ChunkedArray, lines: np.ndarray) -> None:
    if text.nbytes > MAX_LINE_BYTES:
        is_long = pc.greater(pc.binary_length(text.cast(pa.large_string())), MAX_LINE_BYTES)
        if (index := pc.index(is_long, True).as_py()) >= 0:
            raise too_long(source.path, lines[index])


def all_texts(source: Source, batch: Batch) -> pa.Array:
    """Put a batch's columns of text end to end."""
    others = (batch.columns[name].combine_chunks() for name, _ in source.texts[1:])
    return pa.concat_arrays([batch.text, *(column.cast(pa.string()) for column in others)])
