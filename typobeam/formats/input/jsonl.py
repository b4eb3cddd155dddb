"""Parse JSON Lines into columns, without changing any value."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.rows import Rows
from typobeam.formats.text.lines import Lines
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


def survey(blocks: Iterable[Lines], name: str) -> pa.Schema:
    """Give each key a plain type if one holds all its values, and otherwise the type JSON."""
    kinds: dict[str, set[str]] = {}
    for lines in blocks:
        for _, _, row in _objects(lines, []):
            for key, value in row.items():
                kinds.setdefault(key, set()).add(_kind(value))
        if len(kinds) > MAX_KEYS:
            raise TypobeamError(f"{name} has more than {MAX_KEYS:,} different keys. Nest them.")
    types = (_TYPES.get(frozenset(seen - {"NoneType"}), pa.json_()) for seen in kinds.values())
    return pa.schema(zip(kinds, types, strict=True))


def _kind(value: Any) -> str:
    if type(value) is int and not -_EXACT <= value <= _EXACT:
        return "long" if -(2**63) <= value < 2**63 else "huge"
    return type(value).__name__


def parse_jsonl(lines: Lines, schema: pa.Schema, column: str | None) -> Rows:
    """A missing key is a null."""
    rejects = list(lines.rejects)
    numbers, raws, rows = [], [], []
    for number, raw, row in _objects(lines, rejects):
        if column is not None and not isinstance(row.get(column), str | None):
            rejects.append(Reject(number, f"{column} is not text", raw))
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
