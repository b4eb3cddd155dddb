"""A table with the columns time_ms, key and pressed, or time_ms and mask."""

import io
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from typobeam.formats.input.headers import find_header, fold, sample_rows, sniff_dialect
from typobeam.formats.input.parsers.delimited import parse_delimited
from typobeam.formats.input.parsers.json_objects import parse_jsonl, survey
from typobeam.formats.input.parsers.rows import Rows
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.keylogs.format import Format, Parsed, event_table, kind_of_masks
from typobeam.formats.text.lines import Lines

COLUMNS = "time_ms, key, pressed or time_ms, mask"

_NAMES = ("time_ms", "key", "pressed", "mask", "device", "source")
_UP = ["0", "0.0", "false", "no", "off", "up", "release", "released"]
_DOWN = ["1", "1.0", "true", "yes", "on", "down", "press", "pressed"]
# A comma before exactly three digits could also mark thousands, so such a row is rejected.
_TIME = r"^-?\d{1,16}(\.\d*|,(\d\d?|\d{4,}))?([eE]\+?\d\d?)?$"
_MASK = r"^\d{1,9}(\.0*)?$"

Reader = Callable[[pa.Array], tuple[np.ndarray, pa.Table]]


def has_columns(names: Sequence[str]) -> bool:
    """Tell whether a header has the columns of a key log."""
    found = set(map(fold, names))
    return "time_ms" in found and ("mask" in found or {"key", "pressed"} <= found)


def table_events(rows: np.ndarray, table: pa.Table, kind: int | None = None) -> pa.Table:
    """Return the EVENTS of the rows that are valid. `kind` says what a mask means, if known."""
    cells = {
        fold(name): column.combine_chunks()
        for name, column in zip(table.column_names, table.columns, strict=True)
        if fold(name) in _NAMES
    }
    device = _text(cells.get("device", cells.get("source", pa.nulls(len(rows))))).fill_null("")
    columns = {"device": device, "time_ms": _numbers(cells["time_ms"], _TIME)}
    if "key" in cells and "pressed" in cells:
        state = pc.index_in(pc.ascii_lower(_text(cells["pressed"])), pa.array(_UP + _DOWN))
        key = _text(cells["key"])
        key = pc.if_else(pc.equal(key, ""), None, key)
        columns |= {"kind": pc.greater_equal(state, len(_UP)), "key": key}
        events = event_table(rows, **columns)
    else:
        columns["mask"] = _numbers(_text(cells["mask"]), _MASK).cast(pa.int64())
        kind = kind or kind_of_masks(np.asarray(columns["mask"].drop_null()))
        events = event_table(rows, kind=kind, **columns)
    return events.filter(np.all([np.asarray(column.is_valid()) for column in columns.values()], 0))


def _text(cells: pa.Array) -> pa.Array:
    if isinstance(cells.type, pa.JsonType):
        return pc.ascii_trim(cells.storage, '" ')
    return pc.utf8_trim_whitespace(cells.cast(pa.string()))


def _numbers(cells: pa.Array, pattern: str) -> pa.Array:
    if pa.types.is_integer(cells.type):
        return cells.cast(pa.float64(), safe=False)
    text = _text(cells)
    valid = pc.if_else(pc.match_substring_regex(text, pattern), text, None)
    return pc.replace_substring(valid, ",", ".").cast(pa.float64())


def _parse(lines: pa.Array, head: tuple[str, ...]) -> Parsed:
    read, kind = _dialect(head)
    return Parsed(table_events(*read(lines), kind) if read else event_table(np.arange(0)))


@lru_cache(maxsize=16)
def _dialect(head: tuple[str, ...]) -> tuple[Reader | None, int | None]:
    """Find how to read the table that these lines begin, and what its masks mean."""
    read = _reader(head)
    if read is None:
        return None, None
    return read, pc.max(table_events(*read(pa.array(head)))["kind"]).as_py()


def _reader(head: tuple[str, ...]) -> Reader | None:
    named = [line for line in head[:10] if "time_ms" in fold(line)]
    if not named:
        return None
    if named[0].lstrip().startswith("{"):
        names = [name for name in _json_names(named) if fold(name) in _NAMES]
        return (lambda lines: _json_cells(lines, names)) if has_columns(names) else None
    read_settings = ReadSettings(column="time_ms")
    dialect = sniff_dialect(list(head), ",", read_settings)
    header = find_header(sample_rows(list(head), dialect), read_settings).names

    def read(lines: pa.Array) -> tuple[np.ndarray, pa.Table]:
        return _cells(parse_delimited(Lines(0, lines, []), dialect, len(header), 0), header)

    return read if has_columns(header) else None


def _json_names(lines: list[str]) -> list[str]:
    return list(survey([Lines(0, pa.array(lines), [])], "the log").names)


def _json_cells(lines: pa.Array, names: list[str]) -> tuple[np.ndarray, pa.Table]:
    # Arrow's reader is the faster by far, but one bad line stops it.
    with suppress(pa.ArrowException, KeyError):
        whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0]
        options = pyarrow.json.ReadOptions(use_threads=False)
        table = pyarrow.json.read_json(io.BytesIO(whole.as_buffer()), options).select(names)
        if len(table) == len(lines) and not any(map(pa.types.is_nested, table.schema.types)):
            return np.arange(len(lines)), table
    schema = pa.schema((name, pa.json_()) for name in names)
    return _cells(parse_jsonl(Lines(0, lines, []), schema), names)


def _cells(rows: Rows, names: Sequence[str]) -> tuple[np.ndarray, pa.Table]:
    return rows.lines, pa.table(rows.columns, list(names))


FORMAT = Format(
    "table",
    COLUMNS,
    _parse,
    chatter=r"(?i)^[^{]*(time.ms.*(pressed|mask)|(pressed|mask).*time.ms)|^sep=.$",
)
