"""Print the result of a query as an aligned table, CSV or JSON."""

import csv
import json
import math
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice
from typing import Any

import pyarrow as pa
from wcwidth import width as width_of

from typobeam.cli.terminal import printable
from typobeam.formats.output.spreadsheets import FORMULA, NUMBER

Row = Sequence[Any]
# Widths come from the first rows, so that a long result starts at once and is never held whole.
_MEASURED_ROWS = 10_000
_WIDEST_PADDING = 80
_LAYOUT = re.compile(r"[\t-\r\x1c-\x1e\x85\u2028\u2029]")


def print_table(result: pa.RecordBatchReader) -> None:
    """Print a result in aligned columns, whose widths are set by its first rows."""
    visible = printable if sys.stdout.isatty() else _on_one_line
    names = [visible(name) for name in result.schema.names]
    numeric = [_is_number(field.type) for field in result.schema]
    rows = ([visible(_shown(value)) for value in row] for row in _rows(result))
    first = list(islice(rows, _MEASURED_ROWS))
    widths = [
        min(max(map(width_of, column)), _WIDEST_PADDING)
        for column in zip(names, *first, strict=True)
    ]
    for row in chain([names, ["-" * width for width in widths]], first, rows):
        print("  ".join(map(_padded, row, widths, numeric)).rstrip())


def print_csv(result: pa.RecordBatchReader) -> None:
    """Print a result as CSV with a header."""
    # With CRLF, as in RFC 4180, a lone carriage return in a cell is quoted as well.
    writer = csv.writer(_UnixLines(), lineterminator="\r\n")
    for row in chain([result.schema.names], _rows(result)):
        writer.writerow(map(_inert, row))


def print_json(result: pa.RecordBatchReader) -> None:
    """Print a result as a JSON array, with an object for each row."""
    names = _distinct(result.schema.names)
    separator = "["
    for row in _rows(result):
        sys.stdout.write(separator + json.dumps(_plain(dict(zip(names, row, strict=True)))))
        separator = ",\n "
    print("[]" if separator == "[" else "]")


PRINTERS: dict[str, Callable[[pa.RecordBatchReader], None]] = {
    "table": print_table,
    "csv": print_csv,
    "json": print_json,
}


class _UnixLines:
    def write(self, line: str) -> None:
        sys.stdout.write(line.removesuffix("\r\n") + "\n")


def _rows(result: pa.RecordBatchReader) -> Iterator[Row]:
    for batch in result:
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _is_number(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def _shown(value: Any) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, list):
        return "[" + ", ".join(map(_shown, value)) + "]"
    return f"{value:.15g}" if isinstance(value, float) else str(_plain(value))


def _padded(text: str, width: int, on_the_left: bool) -> str:
    padding = " " * (width - width_of(text))
    return padding + text if on_the_left else text + padding


def _inert(value: Any) -> Any:
    """Keep a cell from acting in a spreadsheet or a terminal."""
    value = _plain(value)
    if isinstance(value, list | dict):
        value = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    kept = printable(value) if sys.stdout.isatty() else value
    return "'" + kept if re.match(FORMULA, value) and not re.match(NUMBER, value) else kept


def _on_one_line(text: str) -> str:
    return _LAYOUT.sub(lambda match: printable(match[0]), text)


def _plain(value: Any) -> Any:
    """Reduce a value to what JSON can hold."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list) or type(value) is tuple:
        return [_plain(item) for item in value]
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def _distinct(names: list[str]) -> list[str]:
    """Rename repeated columns, which one JSON object could not hold."""
    taken: list[str] = []
    for name in names:
        while name in taken:
            name += "_"
        taken.append(name)
    return taken
