"""Find the rows of a JSON file that keeps them in an array within one object, its envelope."""

import codecs
import json
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from typobeam.errors import TypobeamError
from typobeam.formats.input.headers import TEXT_NAMES, fold
from typobeam.formats.input.parsers.json_objects import find_brackets
from typobeam.formats.input.text_columns import find_path, follow
from typobeam.formats.text.lines import MAX_LINE_BYTES

# An object with more arrays than this is a table by key, and not an envelope.
_MOST_ARRAYS = 100
_log = logging.getLogger(__name__)


class InnerArray(NamedTuple):
    """Where an array lies in the file, in bytes of UTF-8. By default, the array is the file."""

    name: str = ""
    """The keys that lead to it, joined by dots."""
    start: int = 0
    stop: int | None = None

    def within(self, column: str) -> str | None:
        """Turn a name such as `messages.text` into one for a row, if it starts with the array's."""
        steps, own = column.split("."), self.name.split(".")
        is_inside = self.name and list(map(fold, steps[: len(own)])) == list(map(fold, own))
        return ".".join(steps[len(own) :]) or None if is_inside else None


def find_rows(
    chunks: Iterable[bytes],
    column: str | None,
    source: str,
    first_rows: Callable[[InnerArray], list[dict[str, Any]]],
) -> InnerArray | None:
    """Choose the array that holds the text, or None if the file's own objects are the rows."""
    envelope, spans = _without_arrays(chunks)
    arrays = [InnerArray(name, *spans[number]) for name, number in _arrays_in(envelope)]
    for array in arrays if column else ():
        if inner := array.within(column or ""):
            # A number picks one item, as in `turns.0.text`.
            return None if inner.partition(".")[0].isdecimal() else array
    samples = {array: rows for array in arrays[:_MOST_ARRAYS] if (rows := first_rows(array))}
    found = {array: name for array, rows in samples.items() if (name := _text_in(rows, column))}
    options = " or ".join(f"--column {array.name}.{name}" for array, name in found.items())
    own = _text_in([envelope], column)
    if own and found and (column or len(found) > 1):
        _log.warning("%s: reading only the outer %s. For its rows, give %s.", source, own, options)
        return None
    if len(found) > 1:
        raise TypobeamError(f"{source} has several arrays of rows. Choose one with {options}.")
    if not found and (own or column or len(samples) != 1):
        return None
    [array] = found or samples
    outer = f", and not the outer {own}" if own else ""
    _log.info("%s: reading the rows of the array %s%s.", source, array.name, outer)
    return array


def _text_in(rows: list[Any], column: str | None) -> str | None:
    """Return the wanted name, or else a usual name of text, if some row has a string there."""
    for name in [column] if column else TEXT_NAMES:
        for row in rows:
            if (path := find_path(row, name)) and isinstance(follow(row, path), str):
                return name
    return None


def _arrays_in(value: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[str, int]]:
    if isinstance(value, list):
        yield ".".join(keys), value[0]
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _arrays_in(inner, (*keys, key))


def _without_arrays(chunks: Iterable[bytes]) -> tuple[Any, list[tuple[int, int | None]]]:
    """Parse a document with only its number in each outermost array, and list where those lie.

    The arrays may be of any size. The document is None unless the file is one valid value.
    """
    kept, depth, offset, in_string = bytearray(), 0, 0, False
    spans: list[tuple[int, int | None]] = []
    for chunk in _with_whole_escapes(chunks):
        places, steps, in_string = find_brackets(chunk, b"[]", in_string)
        depths, at = depth + np.cumsum(steps), 0
        for place in places[depths == (steps > 0)].tolist():
            if chunk[place] == ord("["):
                kept += chunk[at:place] + b"[%d]" % len(spans)
                spans.append((offset + place, None))
            elif spans:
                spans[-1], at = (spans[-1][0], offset + place + 1), place + 1
        depth, offset = depth + int(steps.sum()), offset + len(chunk)
        kept += b"" if depth else chunk[at:]
        if len(kept) > MAX_LINE_BYTES:
            return None, []
    if depth:
        # The file is cut short. Its whole rows are read, and the rest becomes a reject.
        kept += b"}" * int(find_brackets(bytes(kept), b"{}", in_string=False)[1].sum())
    try:
        return json.loads(kept.removeprefix(codecs.BOM_UTF8).decode(errors="replace")), spans
    except (ValueError, RecursionError):
        return None, []


def _with_whole_escapes(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Move the backslashes that end a chunk to the start of the next."""
    held = b""
    for chunk in chunks:
        data = held + chunk
        whole = data.rstrip(b"\\")
        held = data[len(whole) :]
        yield whole
