"""Cut a stream into blocks of whole lines, and decode each block at once."""

import codecs
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import display_name, open_bytes
from typobeam.formats.text.encodings import TextForm, decode_line, normalise, sniff_text
from typobeam.formats.text.rejects import Reject

MAX_LINE_BYTES = 16 << 20
HEAD_BYTES = 1 << 18

_log = logging.getLogger(__name__)


class Block(NamedTuple):
    """Whole rows, in UTF-8 but for damage. The offset counts bytes in that form."""

    offset: int
    first_line: int
    data: bytes


class Lines(NamedTuple):
    """A line that was rejected stays in its place in `text`, with its bad bytes escaped."""

    first_line: int
    text: pa.Array
    rejects: list[Reject]

    def joined(self) -> tuple[str, np.ndarray]:
        """Return the lines as one string, and where in it each starts and the last one ends."""
        texts = self.text.to_pylist()
        starts = np.cumsum([0, *map(len, texts)]) + np.arange(len(texts) + 1)
        return "\n".join([*texts, ""]), starts


def too_long(name: str, line: int) -> TypobeamError:
    """Make the error for a line that is longer than MAX_LINE_BYTES."""
    return TypobeamError(
        f"{name}, line {line}: longer than the limit of {MAX_LINE_BYTES >> 20} MiB. Break it up "
        "(plain text with fold -s), or close the quotation mark or bracket that it leaves open."
    )


def after_last_line(data: bytes) -> int:
    """Return the offset after the last line feed, or 0 if there is none."""
    return data.rfind(b"\n") + 1


def count_lines(data: bytes) -> int:
    """Count the line feeds."""
    # Several times as fast as bytes.count, and it releases the GIL.
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


class Framing(NamedTuple):
    """Where a format's rows end, and how they are numbered."""

    cut: Callable[[bytes], int] = after_last_line
    """Finds the end of the last row that is sure to be whole."""
    count: Callable[[bytes], int] = count_lines
    select: Callable[[Iterable[bytes]], Iterable[bytes]] = iter
    """Takes the chunks of a whole file, and gives the part that holds its rows."""
    skipped: int = 0
    """How many bytes come before that part."""


_BY_LINE = Framing()


def read_blocks(
    chunks: Iterable[bytes],
    form: TextForm,
    name: str,
    start: tuple[int, int] = (0, 1),
    framing: Framing = _BY_LINE,
) -> Iterator[Block]:
    """Turn a file's bytes into blocks. `start` is the offset and line of the first chunk."""
    selected = _terminated(framing.select(normalise(chunks, form)))
    return _cut_blocks(selected, name, (start[0] + framing.skipped, start[1]), framing)


def _cut_blocks(
    chunks: Iterable[bytes], name: str, start: tuple[int, int] = (0, 1), framing: Framing = _BY_LINE
) -> Iterator[Block]:
    offset, line = start
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        end = framing.cut(data)
        whole, rest = data[:end], data[end:]
        if whole:
            yield Block(offset, line, whole)
            offset, line = offset + end, line + framing.count(whole)
        if len(rest) > MAX_LINE_BYTES:
            raise too_long(name, line)
    if rest:
        yield Block(offset, line, rest if rest.endswith(b"\n") else rest + b"\n")


def _terminated(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """End the last chunk with a line feed, so that its last line is in the same block."""
    held = b""
    for chunk in filter(None, chunks):
        if held:
            yield held
        held = chunk
    if held:
        yield held if held.endswith(b"\n") else held + b"\n"


def decode_block(block: Block, form: TextForm, name: str, keep_returns: bool = False) -> Lines:
    """Turn a block into an array of lines, without their ends."""
    data = block.data.removeprefix(codecs.BOM_UTF8) if block.offset == 0 else block.data
    if not keep_returns and b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    offsets = np.concatenate([[0], ends - np.arange(len(ends))]).astype(np.int32)
    if len(data) > MAX_LINE_BYTES and (sizes := np.diff(offsets)).max() > MAX_LINE_BYTES:
        raise too_long(name, block.first_line + int(np.argmax(sizes > MAX_LINE_BYTES)))
    buffers = pa.py_buffer(offsets), pa.py_buffer(data.replace(b"\n", b""))
    text = pa.StringArray.from_buffers(len(ends), *buffers)
    try:
        text.validate(full=True)
    except pa.ArrowInvalid:
        return _decode_each(data.split(b"\n")[:-1], block.first_line, form, name)
    return Lines(block.first_line, text, [])


def _decode_each(lines: list[bytes], first_line: int, form: TextForm, name: str) -> Lines:
    texts, rejects = [], []
    for number, line in enumerate(lines, first_line):
        text = decode_line(line, form)
        if text is None:
            text = line.decode(errors="backslashreplace")
            reason = f"not valid {form.encoding.upper()} (--encoding names another encoding)"
            rejects.append(Reject(number, reason, text.removesuffix("\r")))
        elif form.western and not line.isascii() and text.encode() != line:
            _note_western(name)
        texts.append(text)
    return Lines(first_line, pa.array(texts, pa.string()), rejects)


@cache
def _note_western(name: str) -> None:
    _log.info("%s is not UTF-8: reading it as Windows-1252. --encoding names another.", name)


def stream_lines(path: str, encoding: str | None = None, size: int = 1 << 20) -> Iterator[Lines]:
    """Read a file or stdin as plain text, handing over lines as soon as they have arrived."""
    name = display_name(path)
    with open_bytes(path) as file:
        chunks = iter(partial(file.read1, size), b"")
        head = b""
        for chunk in chunks:
            head += chunk
            if b"\n" in head or len(head) >= HEAD_BYTES:
                break
        form = sniff_text(head[:HEAD_BYTES], name, encoding)
        for block in _cut_blocks(normalise(itertools.chain([head], chunks), form), name):
            yield decode_block(block, form, name)


def read_lines(path: str, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Yield each line with its number. Bytes that cannot be decoded are spelt out, as in \\xff."""
    for lines in stream_lines(path, encoding):
        yield from enumerate(lines.text.to_pylist(), lines.first_line)


def read_terms(path: str, check: Callable[[str], object] = str) -> list[str]:
    """Read a list of words, one a line. Blank lines and lines that start with # are skipped."""
    terms = []
    for number, line in read_lines(path):
        if (term := line.strip()) and not term.startswith("#"):
            try:
                check(term)
            except TypobeamError as error:
                raise TypobeamError(f"{display_name(path)}, line {number}: {error}") from None
            terms.append(term)
    return terms
