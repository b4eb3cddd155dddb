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
    """Whole lines, each ending in a line feed."""

    offset: int
    first_line: int
    data: bytes


class Lines(NamedTuple):
    """A line that was rejected stays in its place in `text`, with its bad bytes escaped."""

    first_line: int
    text: pa.Array
    rejects: list[Reject]


def too_long(name: str, line: int) -> TypobeamError:
    return TypobeamError(
        f"{name}, line {line}: longer than the limit of {MAX_LINE_BYTES >> 20} MiB. "
        "Break it into shorter lines, for example with fold -s."
    )


def after_last_line(data: bytes) -> int:
    return data.rfind(b"\n") + 1


def cut_blocks(
    chunks: Iterable[bytes],
    name: str,
    start: tuple[int, int] = (0, 1),
    cut: Callable[[bytes], int] = after_last_line,
) -> Iterator[Block]:
    """Regroup chunks so that each block ends where `cut` says that a row does.

    `start` is the offset and the line number of the first chunk.
    """
    offset, line = start
    pending: list[bytes] = []
    unfinished = 0
    for chunk in chunks:
        first_end = chunk.find(b"\n")
        unfinished += len(chunk) if first_end < 0 else first_end
        pending.append(chunk)
        if unfinished > MAX_LINE_BYTES:
            raise too_long(name, line + sum(earlier.count(b"\n") for earlier in pending[:-1]))
        if first_end < 0:
            continue
        unfinished = len(chunk) - after_last_line(chunk)
        data = b"".join(pending)
        end = cut(data)
        pending = [data[end:]]
        if end:
            yield Block(offset, line, data[:end])
            offset, line = offset + end, line + count_lines(data, end)
    if rest := b"".join(pending):
        yield Block(offset, line, rest if rest.endswith(b"\n") else rest + b"\n")


def read_blocks(
    chunks: Iterable[bytes],
    form: TextForm,
    name: str,
    start: tuple[int, int] = (0, 1),
    cut: Callable[[bytes], int] = after_last_line,
) -> Iterator[Block]:
    """Turn a file's bytes into blocks of UTF-8."""
    return cut_blocks(_terminated(normalise(chunks, form)), name, start, cut)


def _terminated(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """End the last chunk with a line feed, so that its last line is in the same block."""
    held = b""
    for chunk in filter(None, chunks):
        if held:
            yield held
        held = chunk
    if held:
        yield held if held.endswith(b"\n") else held + b"\n"


def count_lines(data: bytes, stop: int) -> int:
    # Several times as fast as bytes.count, and it releases the GIL.
    return int(np.count_nonzero(np.frombuffer(data, np.uint8, stop) == ord("\n")))


def decode_block(block: Block, form: TextForm, name: str, keep_returns: bool = False) -> Lines:
    """Turn a block into an array of lines, without their ends."""
    data = block.data.removeprefix(codecs.BOM_UTF8) if block.offset == 0 else block.data
    if not keep_returns and b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    offsets = np.concatenate([[0], ends - np.arange(len(ends))]).astype(np.int32)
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
        for block in cut_blocks(normalise(itertools.chain([head], chunks), form), name):
            yield decode_block(block, form, name)


def read_lines(path: str, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Yield each line with its number. Bytes that cannot be decoded are spelt out, as in \\xff."""
    for lines in stream_lines(path, encoding):
        yield from enumerate(lines.text.to_pylist(), lines.first_line)


def read_terms(path: str) -> list[str]:
    """Read a list of words, one a line. Blank lines and lines that start with # are skipped."""
    terms = (line.strip() for _, line in read_lines(path))
    return [term for term in terms if term and not term.startswith("#")]
