"""Choose the columns that hold a table's text, at its top or nested within other columns."""

import logging
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.headers import TEXT_NAMES, find_column, fold, list_columns

Path = tuple[str | int, ...]

_TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view(), pa.null())
BINARY_TYPES = (pa.binary(), pa.large_binary(), pa.binary_view())

_log = logging.getLogger(__name__)


class TextColumn(NamedTuple):
    name: str
    path: Path
    """The keys and list indexes that lead to the text from its row."""


def find_path(value: Any, wanted: str) -> Path | None:
    """Follow a name such as `user.note` or `turns.0.text` through dicts and lists."""
    if isinstance(value, list):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return None
    for same in str, fold:
        # A key may have dots of its own.
        for cut in [len(wanted), *(at for at, mark in enumerate(wanted) if mark == ".")]:
            for key in (key for key in value if same(str(key)) == same(wanted[:cut])):
                rest = () if cut == len(wanted) else find_path(value[key], wanted[cut + 1 :])
                if rest is not None:
                    return key, *rest
    return None


def follow(row: Any, path: Path) -> Any:
    """Return the value at a path, or None if the row has nothing there."""
    for step in path:
        if isinstance(step, int):
            row = row[step] if isinstance(row, list) and step < len(row) else None
        else:
            row = row.get(step) if isinstance(row, dict) else None
    return row


def outline(fields: pa.Schema | pa.StructType) -> Mapping[str, Any]:
    """Lay out a schema like one of its rows, with a type in place of each value."""
    return {f.name: outline(f.type) if pa.types.is_struct(f.type) else f.type for f in fields}


def choose_column(
    schema: pa.Schema, wanted: str | None, source: str, find_nested: Callable[[str], Path | None]
) -> TextColumn:
    """Find the column that the user named, which may be nested, or else guess it by its name."""
    if wanted is None:
        name = _guess(schema.names, source)
    else:
        try:
            name = find_column(schema.names, wanted, source, _option(schema))
        except TypobeamError:
            if "." not in wanted or (path := find_nested(wanted)) is None:
                raise
            return TextColumn(".".join(map(str, path)), path)
    if schema.names.count(name) > 1:
        raise TypobeamError(f"{source} has two columns named {name}. Rename one.")
    return TextColumn(name, (name,))


def _option(schema: pa.Schema) -> str:
    nested = (f.name for f in schema if f.type == pa.json_() or pa.types.is_struct(f.type))
    return next((f"--column, or a key within one, as in {name}.KEY" for name in nested), "--column")


def with_text(schema: pa.Schema, column: TextColumn, source: str, is_json: bool) -> pa.Schema:
    """Give a column a type of text, and a place of its own if it is nested."""
    kind = follow(outline(schema), column.path)
    if isinstance(kind, dict):
        example = f"{column.name}.{next(iter(kind), 'KEY')}"
        raise TypobeamError(f"{source}: column {column.name} has parts. Name one, as in {example}.")
    if kind is not None and pa.types.is_dictionary(kind):
        kind = kind.value_type
    # What JSON holds is checked row by row.
    if kind not in (*_TEXT_TYPES, *BINARY_TYPES) and not (is_json and kind in (pa.json_(), None)):
        raise TypobeamError(
            f"{source}: column {column.name} holds {kind}, not text. Name another with --column."
        )
    text = pa.field(column.name, pa.string())
    if len(column.path) > 1:
        return schema.append(text)
    return schema if kind in _TEXT_TYPES else schema.set(schema.get_field_index(column.name), text)


def _guess(names: list[str], source: str) -> str:
    if len(names) == 1:
        return names[0]
    likely = [name for name in names if fold(name) in TEXT_NAMES]
    if len(likely) != 1:
        raise TypobeamError(
            f"{source}: cannot tell which column holds the text; "
            f"{list_columns(names)}. Name it with --column."
        )
    _log.info("%s: reading the column %s. --column names another.", source, likely[0])
    return likely[0]
