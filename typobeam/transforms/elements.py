"""The kinds of element that the transforms take, and what Beam is told of their types."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, get_type_hints

import apache_beam as beam
import pyarrow as pa
from apache_beam.typehints import typehints
from apache_beam.typehints.row_type import RowTypeConstraint

from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import Source

Tables = dict[str, pa.Table]

_KEY = b"typobeam.key"


class Origin(NamedTuple):
    """Where a `RowBatch` was read."""

    source: Source
    number: int
    """The source's place among the inputs."""
    batch: Batch
    kinds: tuple[Source, ...] = ()
    """One input for each set of columns that the inputs have. An output needs them all."""


@dataclass(frozen=True)
class RowBatch:
    """Consecutive rows of one input, with all that has been found out about them.

    `table` has the rows. `tables` has it too, under `name`, beside others such as `rejects`.
    """

    key: str
    """Unique within a pipeline, and sorts in input order."""
    tables: Tables
    name: str = "lines"
    counts: dict[str, float] = field(default_factory=dict)
    """What the batch adds to the totals of the run."""
    origin: Any = None
    """What the reader knows of the rows, for a job that must lay them out as they came."""

    @property
    def table(self) -> pa.Table:
        """The rows."""
        return self.tables[self.name]

    def updated(self, tables: Tables, **counts: float) -> "RowBatch":
        """Return a copy with some tables and counts added or replaced."""
        return replace(self, tables=self.tables | tables, counts=self.counts | counts)


_DEFAULT_COLUMNS = ("typed", "text")

ARRAYS = (pa.Array, pa.ChunkedArray)
BATCHES = (RowBatch, pa.Table, pa.RecordBatch, *ARRAYS)


def with_part_key(table: pa.Table, key: str) -> pa.Table:
    """Mark a table with a name that it has in every run, so that `WriteTables` can resume."""
    return table.replace_schema_metadata({_KEY: key})


def part_key(table: pa.Table) -> str:
    """Return what `with_part_key` marked a table with, or the empty string."""
    return str((table.schema.metadata or {}).get(_KEY, b"").decode())


def is_keyed(element: Any) -> bool:
    """Tell whether an element is a key-value pair."""
    return type(element) is tuple and len(element) == 2


def fields_of(element: Any) -> Mapping[str, Any] | None:
    """Return the fields of a dict, a `beam.Row` or a named tuple, and None for anything else."""
    if isinstance(element, dict):
        return element
    return element._asdict() if hasattr(element, "_asdict") else None


def with_fields(row: Any, added: Mapping[str, Any]) -> Any:
    """A dict stays a dict. A named tuple cannot grow, so it becomes a `beam.Row`."""
    if isinstance(row, dict):
        return {**row, **added}
    nested = {
        name: [beam.Row(**item) for item in value] if isinstance(value, list) else value
        for name, value in added.items()
    }
    return beam.Row(**{**row._asdict(), **nested})


def with_columns(batch: Any, added: pa.Table) -> Any:
    """Append columns to a table or record batch, in place of any with their names."""
    batch = batch.drop_columns([name for name in batch.column_names if name in added.column_names])
    for column in added.schema:
        batch = batch.append_column(column, added[column.name].combine_chunks())
    return batch


def rows_as_table(rows: Sequence[Mapping[str, Any]]) -> pa.Table:
    """Make a column of each field that any row has, where Arrow would go by the first row."""
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table({name: [_plain(row.get(name)) for row in rows] for name in names})


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return fields_of(value) or value


@dataclass(frozen=True)
class TextColumn:
    """Finds the text in any kind of element. Errors name the transform that was looking."""

    transform: str
    name: str

    def of_batch(self, batch: Any) -> pa.Array:
        """Return the text of a `RowBatch`, or of an Arrow table or array."""
        if isinstance(batch, RowBatch):
            # ReadRows has chosen the column already, and calls it `typed`.
            chosen = batch.origin.source.column if hasattr(batch.origin, "source") else None
            is_chosen = self.name in (*_DEFAULT_COLUMNS, chosen)
            batch = batch.table["typed"] if is_chosen else batch.table
        if not isinstance(batch, ARRAYS):
            self._require(batch.column_names)
            batch = batch[self.name]
        texts = batch.combine_chunks() if isinstance(batch, pa.ChunkedArray) else batch
        return texts.cast(pa.string())

    def of_plain(self, elements: Sequence[Any]) -> pa.Array:
        """Return the text of strings or rows."""
        return pa.array(map(self._text, elements), pa.string())

    def _text(self, element: Any) -> str | None:
        if not isinstance(element, str) and (fields := fields_of(element)) is not None:
            self._require(list(fields))
            element = fields[self.name]
        if not isinstance(element, str | None):
            raise TypobeamError(f"{self.transform} takes text, and got {type(element).__name__}.")
        return element

    def _require(self, names: Sequence[str]) -> None:
        if self.name not in names:
            raise TypobeamError(
                f"{self.transform} found no column {self.name} among "
                f"{', '.join(map(str, names))}. Name one with column=."
            )


class NamedTupleType(typehints.TupleConstraint):
    """A tuple that keeps its names. To Beam, a named tuple's own class is no kind of tuple."""

    def __init__(self, kind: Any) -> None:
        super().__init__(tuple(get_type_hints(kind).values()))
        self.names = kind._fields


def field_types(hint: Any) -> dict[str, Any] | None:
    """Return the types of the fields of a `beam.Row` or a named tuple."""
    if isinstance(hint, RowTypeConstraint):
        return dict(hint.user_type.__annotations__)
    if isinstance(hint, NamedTupleType):
        return dict(zip(hint.names, hint.tuple_types, strict=True))
    if isinstance(hint, type) and issubclass(hint, tuple) and hasattr(hint, "_fields"):
        return get_type_hints(hint)
    return None


def row_type(fields: Mapping[str, Any]) -> Any:
    """Return the type hint of a `beam.Row` with these fields."""
    return RowTypeConstraint.from_fields(list(fields.items()))


def python_type(kind: pa.DataType) -> Any:
    """Return the type that the values of an Arrow column have in a row."""
    if pa.types.is_list(kind):
        return list[python_type(kind.value_type)]  # type: ignore[misc]
    if pa.types.is_struct(kind):
        return row_type({member.name: python_type(member.type) for member in kind}).user_type
    return int if pa.types.is_integer(kind) else float if pa.types.is_floating(kind) else str


def is_text_type(hint: Any) -> bool:
    """Tell whether a hint is that of a string, which may be None."""
    return hint is str or hint == typehints.Optional[str]


def keeping_key(hint: Any, output_type: Callable[[Any], Any]) -> Any:
    """Apply `output_type` to an element's type or, if that is a key-value pair, to the value's."""
    if type(hint) is typehints.TupleConstraint and len(hint.tuple_types) == 2:
        key, value = hint.tuple_types
        return typehints.KV[key, output_type(value)]
    return output_type(hint)
