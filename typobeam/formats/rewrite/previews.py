"""Show a file's changes without making them: as a unified diff, or as a list of places."""

import codecs
import os
import re
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import BinaryIO, cast

import pyarrow as pa

from typobeam.formats.input.paths import open_input
from typobeam.formats.input.sources import Source
from typobeam.formats.rewrite.text_changes import write_changed
from typobeam.formats.text.encodings import normalise

_CONTEXT = 3
_CHUNK_BYTES = 1 << 20
_NO_LINE_END = b"\n\\ No newline at end of file\n"

Pair = tuple[bytes, bytes]


def places(source: Source, changes: Iterable[pa.Table]) -> Iterator[str]:
    """Describe each edit as `file:line:column: typed -> corrected`, counting characters from 1."""
    chunks = normalise(source.chunks(_CHUNK_BYTES), source.form)
    decoder = codecs.getincrementaldecoder("utf-8-sig")("surrogateescape")
    rest, offset, line, column = memoryview(b""), 0, 1, 1
    for table in changes:
        for edit in table.select(["start", "typed", "corrected"]).to_pylist():
            while offset < edit["start"]:
                rest = rest or memoryview(next(chunks))
                passed, rest = rest[: edit["start"] - offset], rest[edit["start"] - offset :]
                text, offset = decoder.decode(bytes(passed)), offset + len(passed)
                line += text.count("\n")
                column = len(text) - text.rfind("\n") if "\n" in text else column + len(text)
            yield f"{source.path}:{line}:{column}: {edit['typed']} -> {edit['corrected']}"


def unified_diff(source: Source, changes: Iterable[pa.Table]) -> Iterator[bytes]:
    """Yield the lines of a diff, in the file's own bytes, that `patch -p0` applies."""
    name = _patch_name(source.path)
    with tempfile.TemporaryFile(prefix="typobeam-") as new, open_input(source.location) as old:
        write_changed(source, changes, cast(BinaryIO, new))
        new.seek(0)
        # No change adds or removes a line, so lines pair up as they come, in a file of any size.
        for number, (first, pairs) in enumerate(_hunks(zip(old, new, strict=True))):
            yield from [b"--- %s\n" % name, b"+++ %s\n" % name] * (number == 0)
            yield b"@@ -%d,%d +%d,%d @@\n" % ((first, len(pairs)) * 2)
            for is_same, group in groupby(pairs, lambda pair: pair[0] == pair[1]):
                before, after = zip(*group, strict=True)
                for mark, lines in [(b" ", before)] if is_same else [(b"-", before), (b"+", after)]:
                    yield from (mark + x + _NO_LINE_END * (x[-1:] != b"\n") for x in lines)


def _hunks(pairs: Iterable[Pair]) -> Iterator[tuple[int, list[Pair]]]:
    """Group the changed lines, with their context, and number the first line of each group."""
    before: deque[Pair] = deque(maxlen=_CONTEXT)
    hunk: list[Pair] = []
    first = unchanged = 0
    for number, pair in enumerate(pairs, 1):
        unchanged = unchanged + 1 if pair[0] == pair[1] else 0
        if not hunk and not unchanged:
            first, hunk = number - len(before), [*before, pair]
        elif unchanged > 2 * _CONTEXT and hunk:
            yield first, hunk[:-_CONTEXT]
            hunk = []
        elif hunk:
            hunk.append(pair)
        before.append(pair)
    if hunk:
        yield first, hunk[: len(hunk) - max(unchanged - _CONTEXT, 0)]


def _patch_name(path: str) -> bytes:
    """`patch` refuses absolute paths, and needs odd characters quoted as in C."""
    is_below = os.path.isabs(path) and not os.path.relpath(path).startswith("..")
    name = os.fsencode(os.path.relpath(path) if is_below else path.removeprefix("./"))
    escaped = re.sub(rb'[\x00-\x1f"\\]', lambda odd: b"\\%03o" % odd[0][0], name)
    return b'"%s"' % escaped if escaped != name else name + b"\t" * (b" " in name)
