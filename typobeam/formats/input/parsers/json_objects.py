"""Parse JSON Lines and JSON arrays of objects into columns, without changing any value."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.parsers.rows import Rows
from typobeam.formats.input.text_columns import Path, TextColumn, find_path, follow
from typobeam.formats.text.lines import Block, Framing, Lines
from typobeam.formats.text.rejects import Reject

MAX_KEYS = 1000

# An integer beyond this has no exact float.
_EXACT = 2**53
_TYPES = {
    frozenset(): pa.string(),
    frozenset({"str"}): pa.string(),
    frozenset({"bool"}): pa.bool_(),
    frozenset({"int"}): pa.int64(),
    frozenset({"long"}): pa.int64(),
    frozenset({"int", "long"}): pa.int64(),
    frozenset({"float"}): pa.float64(),
    frozenset({"int", "float"}): pa.float64(),
}
_HINTS: dict[type, str] = {
    dict: "; name a key in it, as in {name}.KEY",
    list: "; name an item, as in {name}.0, or make rows of them all with jq -c '.{name}[]'",
}
_SEPARATORS = b"[], \t\r\n"
_AFTER_OBJECT = re.compile(rb"[],\s]*")
# Put after an array that is never closed, to stand for the rows that it has lost.
_CUT_SHORT = "\0"
_ON_ONE_LINE = bytes.maketrans(b"\r\n", b"\t\t")


def find_brackets(data: bytes, pair: bytes, in_string: bool) -> tuple[np.ndarray, np.ndarray, bool]:
    """Find the brackets of one pair that lie outside strings.

    Return their places, 1 or -1 for whether each opens or closes, and whether a string stays open.
    """
    unescaped = data.replace(b"\\\\", b"__").replace(b'\\"', b"__")
    codes = np.frombuffer(unescaped, np.uint8)
    places = np.flatnonzero((codes == ord('"')) | (codes == pair[0]) | (codes == pair[1]))
    is_quote = codes[places] == ord('"')
    places = places[~is_quote & (np.cumsum(is_quote) % 2 == in_string)]
    return places, np.where(codes[places] == pair[0], 1, -1), bool(is_quote.sum() % 2) != in_string


def _outer_braces(data: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Find where the outermost objects start, and where those that are whole stop."""
    places, steps, _ = find_brackets(data, b"{}", in_string=False)
    depths = np.cumsum(np.append(0, steps))
    # A stray closing brace must not upset the objects after it.
    depths -= np.minimum.accumulate(depths)
    before, after = depths[:-1], depths[1:]
    return places[(before == 0) & (after == 1)], places[(before == 1) & (after == 0)] + 1


def element_spans(data: bytes) -> list[tuple[int, int]]:
    """Find the objects in part of an array. Anything else between two of them is one element."""
    starts, stops = _outer_braces(data)
    spans, at = [], len(codecs.BOM_UTF8) * data.startswith(codecs.BOM_UTF8)
    for start, stop in [*zip(starts.tolist(), stops.tolist(), strict=False), (len(data),) * 2]:
        if stray := data[at:start].strip(_SEPARATORS):
            spans.append((at := data.index(stray, at), at + len(stray)))
        spans.append((start, stop))
        at = stop
    return spans[:-1]


def _after_last_object(data: bytes) -> int:
    stops = _outer_braces(data)[1]
    after = _AFTER_OBJECT.match(data, int(stops[-1])) if len(stops) else None
    return after.end() if after else 0


def array_framing(start: int = 0, stop: int | None = None) -> Framing:
    """Frame the objects of an array that fills a file, or lies between two of its offsets."""
    select = partial(_array_bytes, start, stop)
    return Framing(_after_last_object, lambda data: len(element_spans(data)), select, start)


def _array_bytes(start: int, stop: int | None, chunks: Iterable[bytes]) -> Iterator[bytes]:
    offset, first, last = 0, b"", b""
    for chunk in chunks:
        part = chunk[max(start - offset, 0) : None if stop is None else max(stop - offset, 0)]
        first = first or part.lstrip(codecs.BOM_UTF8 + b" \t\r\n")[:1]
        last, offset = part.rstrip()[-1:] or last, offset + len(chunk)
        yield part
        if stop is not None and offset >= stop:
            break
    if first == b"[" and last != b"]":
        yield _CUT_SHORT.encode()


def as_json_lines(block: Block) -> Block:
    """Put each element of an array on a line of its own, with tabs for its line breaks."""
    data = block.data.translate(_ON_ONE_LINE)
    return block._replace(data=b"".join(data[a:b] + b"\n" for a, b in element_spans(data)))


def find_nested(blocks: Iterable[Lines], wanted: str) -> Path | None:
    """Find the path of a dotted name, such as `user.note`, in the first object that has it."""
    rows = (row for lines in blocks for _, _, row in _objects(lines, []))
    return next(filter(None, (find_path(row, wanted) for row in rows)), None)


def rows_in(lines: Lines) -> list[dict[str, Any]]:
    """Parse the lines that hold objects, and pass over the others."""
    return [row for _, _, row in _objects(lines, [])]


def first_fault(lines: Lines) -> Reject | None:
    """Return the first line that cannot be read, looking only as far as the first object."""
    rejects = list(lines.rejects)
    next(_objects(lines, rejects), None)
    return min(rejects, default=None)


def survey(blocks: Iterable[Lines], name: str) -> pa.Schema:
    """Give each key a plain type if one holds all its values, and otherwise the type JSON."""
    return schema_of([kinds_in(blocks)], name)


def kinds_in(blocks: Iterable[Lines]) -> dict[str, list[str]]:
    """Name the kinds of value that each key has. It stops once there are too many keys."""
    kinds: dict[str, set[str]] = {}
    for lines in blocks:
        for _, _, row in _objects(lines, []):
            for key, value in row.items():
                kinds.setdefault(key, set()).add(_kind(value))
        if len(kinds) > MAX_KEYS:
            break
    return {key: sorted(seen) for key, seen in kinds.items()}


def schema_of(found: Iterable[dict[str, list[str]]], name: str) -> pa.Schema:
    """Merge results of `kinds_in` into a schema. A key of mixed kinds gets the type JSON."""
    kinds: dict[str, set[str]] = {}
    for key, seen in (item for some in found for item in some.items()):
        kinds.setdefault(key, set()).update(seen)
    if len(kinds) > MAX_KEYS:
        raise TypobeamError(f"{name} has more than {MAX_KEYS:,} different keys. Nest them.")
    types = (_TYPES.get(frozenset(seen - {"NoneType"}), pa.json_()) for seen in kinds.values())
    return pa.schema(zip(kinds, types, strict=True))


def _kind(value: Any) -> str:
    if type(value) is int and not -_EXACT <= value <= _EXACT:
        return "long" if -(2**63) <= value < 2**63 else "huge"
    return type(value).__name__


def parse_jsonl(lines: Lines, schema: pa.Schema, texts: Sequence[TextColumn] = ()) -> Rows:
    """A missing key is a null. A row is rejected if it has anything else where text should be."""
    rejects = list(lines.rejects)
    numbers, raws, rows = [], [], []
    for number, raw, row in _objects(lines, rejects):
        for name, path in texts:
            row[name] = text = follow(row, path)
            if not isinstance(text, str | None):
                hint = _HINTS.get(type(text), "").format(name=name)
                rejects.append(Reject(number, f"{name} is not text{hint}", raw))
                break
        else:
            numbers.append(number)
            raws.append(raw)
            rows.append(row)
    columns = [_column([row.get(field.name) for row in rows], field.type) for field in schema]
    return Rows(np.array(numbers, np.int64), columns, rejects, pa.array(raws, pa.string()))


def _column(values: list[Any], kind: pa.DataType) -> pa.Array:
    if isinstance(kind, pa.JsonType):
        values = [
            None if value is None else json.dumps(value, ensure_ascii=False) for value in values
        ]
    return pa.array(values, kind)


def _objects(lines: Lines, rejects: list[Reject]) -> Iterator[tuple[int, str, dict[str, Any]]]:
    damaged = {reject.line for reject in lines.rejects}
    for number, raw in enumerate(lines.text.to_pylist(), lines.first_line):
        if number in damaged or not raw.strip():
            continue
        if raw.endswith(_CUT_SHORT):
            reason = "not JSON: the file is cut short here, and rows may be missing"
            rejects.append(Reject(number, reason, raw.rstrip(_CUT_SHORT).rstrip()))
            continue
        try:
            row = json.loads(raw)
            if "\\ud" in raw or "\\uD" in raw:
                json.dumps(row, ensure_ascii=False).encode()
        except UnicodeEncodeError:
            rejects.append(Reject(number, "half of a surrogate pair", raw))
        except (ValueError, RecursionError) as error:
            rejects.append(Reject(number, f"not JSON: {getattr(error, 'msg', 'too large')}", raw))
        else:
            if isinstance(row, dict):
                yield number, raw, row
            else:
                rejects.append(Reject(number, "not a JSON object", raw))
