"""WET files: the plain text of a web crawl, as WARC records. Each page is a row."""

import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.parsers.rows import Rows
from typobeam.formats.text.lines import MAX_LINE_BYTES
from typobeam.formats.text.rejects import Reject

WET_SCHEMA = pa.schema({"url": pa.string(), "date": pa.string(), "text": pa.string()})

_START = re.compile(rb"(\xef\xbb\xbf)?WARC/\d+\.\d+[ \t]*[\r\n]+[\w-]+:")
_HEADERS = ("WARC-Target-URI", "WARC-Date")


def is_wet(head: bytes) -> bool:
    """Tell whether a file starts with a WARC record."""
    return bool(_START.match(head))


def parse_wet(file: BinaryIO, name: str, batch_bytes: int) -> Iterator[tuple[int, Rows]]:
    """Yield batches of pages, each with the number of its first record. `line` is that number."""
    pages: list[tuple[Any, ...]] = []
    rejects: list[Reject] = []
    first, held = 1, 0
    for number, headers, content in _records(file, name):
        kind, (url, date) = headers.get_header("WARC-Type"), map(headers.get_header, _HEADERS)
        if kind == "warcinfo":
            continue
        if kind not in ("conversion", "resource"):
            reason = f"a WARC record of type {kind}, and only extracted text (WET) can be read"
            rejects.append(Reject(number, reason, url or ""))
        elif len(content) > MAX_LINE_BYTES:
            rejects.append(Reject(number, f"longer than {MAX_LINE_BYTES >> 20} MiB", url or ""))
        else:
            try:
                pages.append((number, url, date, content.decode()))
            except UnicodeDecodeError:
                raw = content.decode(errors="backslashreplace")
                rejects.append(Reject(number, f"the page {url} is not valid UTF-8", raw))
        held += len(content)
        if held >= batch_bytes:
            yield first, _as_rows(pages, rejects)
            pages, rejects, first, held = [], [], number + 1, 0
    if pages or rejects or first == 1:
        yield first, _as_rows(pages, rejects)


def _records(file: BinaryIO, name: str) -> Iterator[tuple[int, Any, bytes]]:
    from warcio.archiveiterator import ArchiveIterator
    from warcio.exceptions import ArchiveLoadFailed

    def damaged(number: int, problem: str) -> TypobeamError:
        return TypobeamError(f"{name}, record {number}: {problem}. Fetch the file again.")

    if file.peek(3).startswith(b"\xef\xbb\xbf"):  # type: ignore[attr-defined]
        file.read(3)
    records, number = ArchiveIterator(file, no_record_parse=True), 0
    records.INC_RECORD = ""  # The library would print this, and read on.
    try:
        for number, record in enumerate(records, 1):
            length = record.rec_headers.get_header("Content-Length", "")
            if not length.isdecimal():
                raise damaged(number, "it has no Content-Length")
            content = record.raw_stream.read(MAX_LINE_BYTES + 1)
            records.read_to_end()
            if len(content) < min(int(length), MAX_LINE_BYTES):
                raise damaged(number, "the file ends within it")
            if records.err_count:
                raise damaged(number, "its Content-Length is wrong")
            yield number, record.rec_headers, content
    except ArchiveLoadFailed:
        raise damaged(number + 1, "this is no WARC record") from None


def _as_rows(pages: list[tuple[Any, ...]], rejects: list[Reject]) -> Rows:
    numbers, *columns = zip(*pages, strict=True) if pages else [()] * 4
    return Rows(np.array(numbers, np.int64), [pa.array(c, pa.string()) for c in columns], rejects)
