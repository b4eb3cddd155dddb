"""What the transforms share that work out new columns from each row's text."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import apache_beam as beam
import pyarrow as pa
from apache_beam.typehints import typehints

from typobeam.transforms.batching import MapInBatches
from typobeam.transforms.elements import (
    ARRAYS,
    RowBatch,
    TextColumn,
    field_types,
    fields_of,
    is_text_type,
    keeping_key,
    python_type,
    row_type,
    with_columns,
    with_fields,
)


@dataclass(frozen=True)
class AddColumns:
    """Gives each element back with the columns that `compute` makes of its text.

    Bare text has nowhere to put them. It becomes the one new value, or a row if there are several.
    """

    text: TextColumn
    label: ClassVar[str]

    @property
    def schema(self) -> pa.Schema:
        """The new columns."""
        raise NotImplementedError

    def compute(self, texts: pa.Array) -> pa.Table:
        """Work out the new columns."""
        raise NotImplementedError

    def on_rows(self, rows: RowBatch) -> RowBatch:
        """Add the columns to a batch of `ReadRows`."""
        added = self.compute(self.text.of_batch(rows))
        return rows.updated({rows.name: with_columns(rows.table, added)})

    def apply(self, elements: beam.PCollection) -> beam.PCollection:
        """Add the columns to elements of any kind."""
        output_type = keeping_key(elements.element_type, self._output_type)
        step = beam.ParDo(MapInBatches(self._on_batch, self._on_plain))
        return elements | self.label >> step.with_output_types(output_type)

    def _on_batch(self, batch: Any) -> Any:
        if isinstance(batch, RowBatch):
            return self.on_rows(batch)
        texts = self.text.of_batch(batch)
        added = self.compute(texts)
        if not isinstance(batch, ARRAYS):
            return with_columns(batch, added)
        if len(self.schema) == 1:
            return added.column(0).combine_chunks()
        return added.add_column(0, self.text.name, texts)

    def _on_plain(self, elements: list[Any]) -> list[list[Any]]:
        results = self.compute(self.text.of_plain(elements)).to_pylist()
        return [[self._joined(*pair)] for pair in zip(elements, results, strict=True)]

    def _joined(self, element: Any, added: Mapping[str, Any]) -> Any:
        if fields_of(element) is not None:
            return with_fields(element, added)
        if len(added) == 1:
            return next(iter(added.values()))
        return with_fields(beam.Row(**{self.text.name: element}), added)

    def _output_type(self, hint: Any) -> Any:
        if hint in (RowBatch, pa.Table, pa.RecordBatch):
            return hint
        if hint is dict or isinstance(hint, typehints.DictConstraint):
            return dict[Any, Any]
        if is_text_type(hint) and len(self.schema) == 1:
            return hint if pa.types.is_string(self.schema[0].type) else Any
        fields = {self.text.name: hint} if is_text_type(hint) else field_types(hint)
        if not fields:
            return Any
        # Where the text is null, so are the new values.
        added = {column.name: python_type(column.type) | None for column in self.schema}
        return row_type(fields | added)
