"""Rewrite any file of text: turn edits into changes of its bytes, and copy it with those made."""

import codecs
import io
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa
from rapidfuzz.distance import Postfix, Prefix

from typobeam.errors import TypobeamError
from typobeam.formats.input.parsers.json_objects import element_spans
from typobeam.formats.input.paths import open_input
from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import Source
from typobeam.formats.output.compression import compressing
from typobeam.formats.rewrite.locating import Place, in_markup, in_object, in_record
from typobeam.formats.storage.files import compression_of, decompress
from typobeam.formats.text.cells import Cell
from typobeam.formats.text.encodings import can_encode, normalise, stored_size
from typobeam.formats.text.lines import Block

# As in a block, offsets and bytes are those of the file once it is unpacked and normalised.
_BYTES = pa.schema([("offset", pa.int64()), ("old", pa.binary()), ("new", pa.binary())])
# A change has only the letters that differ. `start` is the offset of the edit's first letter.
_CHANGES = pa.schema(
    [*_BYTES, ("start", pa.int64()), ("typed", pa.string()), ("corrected", pa.string())]
)
_CHUNK_BYTES = 1 << 20


class _Change(NamedTuple):
    """Characters `start` to `stop` of a block's text, within the edit that starts at `first`."""

    start: int
    stop: int
    new: str
    first: int
    typed: str
    corrected: str


def find_changes(source: Source, batch: Batch, edits: pa.Table) -> pa.Table:
    """Leave out edits that would cross markup, or that the file cannot hold."""
    assert batch.block is not None
    block, changes = _StoredBlock(source, batch, batch.block), []
    names = "row", "column", "start", "stop", "typed", "corrected"
    current = None
    for row, column, start, stop, typed, new in zip(
        *(edits[name].to_pylist() for name in names), strict=True
    ):
        if current != (row, column):
            current, place = (row, column), block.place(row, column)
            grown = 0
        growth = grown + len(new) - len(typed)
        fits = place.cell.growth is None or growth in place.cell.growth
        if fits and (whole := place.cell.locate(start, stop)):
            # Letters that stay keep their spelling, as an escape or an entity.
            head = Prefix.similarity(typed[:-1], new)
            tail = Postfix.similarity(typed[head + 1 :], new[head:])
            span = place.cell.locate(start + head, stop - tail)
            spelt = place.spell(new[head : len(new) - tail])
            if span and spelt is not None:
                changes.append(_Change(*span, spelt, whole[0], typed, new))
                grown = growth
    found = list(block.in_bytes(sorted(set(changes))))
    return pa.table(list(zip(*found, strict=True)) or [()] * len(_CHANGES), _CHANGES)


class _StoredBlock:
    """A block as text, in which each line still knows its bytes."""

    def __init__(self, source: Source, batch: Batch, block: Block) -> None:
        self._source, self._batch, self._block = source, batch, block
        lines = source.decode(block, keep_returns=source.format == "delimited")
        self._text, starts = lines.joined()
        self._starts: list[int] = starts.tolist()
        self._indexes = (batch.lines.to_numpy() - block.first_line).tolist()
        self._damaged = {reject.line - block.first_line for reject in lines.rejects}
        self._spans = element_spans(block.data) if source.format == "json" else _line_spans(block)

    def place(self, row: int, column: int) -> Place:
        source, index = self._source, self._indexes[row]
        start, stop = self._starts[index], self._starts[index + 1] - 1
        name, path = source.texts[column]
        if self._batch.cells is not None:
            cell = self._batch.cells[row]
            return in_markup(cell, self._encoding(index), source.format not in ("subtitles", "rst"))
        if source.format == "delimited":
            width = len(source.own_schema)
            return in_record(self._text, start, source.dialect, source.names.index(name), width)
        if source.format == "text":
            return Place(Cell(start, stop))
        return in_object(self._text, start, stop, path, self._encoding(index))

    def in_bytes(self, changes: list[_Change]) -> Iterator[tuple[Any, ...]]:
        """Turn changes of the text, in order, into rows of _CHANGES."""
        line = None
        for start, stop, new, first, *edit in changes:
            index = bisect_right(self._starts, start) - 1
            if index != line:
                line, at, offset = index, self._starts[index], self._spans[index][0]
                stored_as = self._encoding(index)
                encoding = stored_as if self._source.form.encoding == "utf-8" else "utf-8"
            if index in self._damaged or not can_encode(new, stored_as):
                continue
            at, offset = start, offset + len(self._text[at:start].encode(encoding))
            old = self._text[start:stop].encode(encoding)
            if b"\n" not in old and self._block.data.startswith(old, offset):
                place, kept = self._block.offset + offset, self._text[first:start].encode(encoding)
                yield place, old, new.encode(encoding), place - len(kept), *edit

    def _encoding(self, index: int) -> str:
        """Name a line's encoding in the file, where UTF-8 and Windows-1252 may be mixed."""
        form = self._source.form
        if not form.western:
            return form.encoding
        first, last = self._spans[index]
        line = self._block.data[first:last]
        is_utf8 = len(line.decode(errors="ignore").encode()) == len(line)
        return "cp1252" if not is_utf8 or (form.shows_western and line.isascii()) else "utf-8"


def _line_spans(block: Block) -> list[tuple[int, int]]:
    has_mark = block.offset == 0 and block.data.startswith(codecs.BOM_UTF8)
    spans, start = [], len(codecs.BOM_UTF8) * has_mark
    for line in block.data[start:].split(b"\n"):
        spans.append((start, start + len(line)))
        start += len(line) + 1
    return spans


def write_changed(source: Source, changes: Iterable[pa.Table], file: BinaryIO) -> int:
    """Copy a file with its changed bytes. Return how many edits were left out: always 0."""
    with open_input(source.location) as stored:
        codec = compression_of(stored)
        with decompress(stored, source.path) as original, compressing(file, codec) as packed:
            copy = _Copy(source, original, packed)
            for table in changes:
                for change in zip(*table.select(_BYTES.names).to_pydict().values(), strict=True):
                    copy.change(*change)
            copy.finish()
    return 0


class _Copy:
    """Copies stored bytes. Normalised text is read beside them, only to keep count of offsets."""

    def __init__(self, source: Source, original: BinaryIO, file: BinaryIO) -> None:
        self._source, self._original, self._file = source, original, file
        self._is_utf8 = source.form.encoding == "utf-8"
        self._normalised = io.BufferedReader(_Normalised(source))
        self._offset, self._pending = 0, bytearray()

    def change(self, offset: int, old: bytes, new: bytes) -> None:
        while self._offset < offset:
            size = self._advance(min(offset - self._offset, _CHUNK_BYTES))
            self._write(self._original.read(size))
        old, new, size = self._stored(old), self._stored(new), self._advance(len(old))
        if self._original.read(size) != old:
            raise TypobeamError(
                f"{self._source.path} has changed during the run, or its encoding cannot be "
                "edited in place. Run the command again, or save the file as UTF-8."
            )
        self._write(new)

    def finish(self) -> None:
        for chunk in iter(partial(self._original.read, _CHUNK_BYTES), b""):
            self._write(chunk)
        self._file.write(self._pending)
        self._normalised.close()

    def _advance(self, size: int) -> int:
        """Pass so many normalised bytes, or up to the next whole character; count those stored."""
        if self._is_utf8:
            self._offset += size
            return size
        passed = self._normalised.read(size)
        while b"\x80" <= self._normalised.peek(1)[:1] < b"\xc0":
            passed += self._normalised.read(1)
        self._offset += max(len(passed), size)
        return stored_size(passed, self._source.form)

    def _stored(self, text: bytes) -> bytes:
        return text if self._is_utf8 else text.decode().encode(self._source.form.encoding)

    def _write(self, data: bytes) -> None:
        self._pending += data
        if len(self._pending) >= _CHUNK_BYTES:
            self._file.write(self._pending)
            self._pending = bytearray()


class _Normalised(io.RawIOBase):
    def __init__(self, source: Source) -> None:
        self._chunks = filter(None, normalise(source.chunks(_CHUNK_BYTES), source.form))
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
