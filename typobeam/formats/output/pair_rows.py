"""Lay mistyped text beside the text that it was made from, and the rest of that input."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import Source
from typobeam.formats.output.corrected_rows import corrected_rows, shape_rows
from typobeam.formats.output.writers import is_file_output, output_suffix

_PLACE = [pa.field("source", pa.string()), pa.field("line", pa.int64())]
_PAIR = [pa.field("typed", pa.string()), pa.field("intended", pa.string())]


class PairShape:
    """Text gets `typed` alone. A table gets the pair and the other columns; a folder, the place."""

    def __init__(self, sources: Sequence[Source], output: str | None) -> None:
        is_folder = output is not None and not is_file_output(output)
        self._is_text = not is_folder and output_suffix(output) == ".txt"
        self._input = shape_rows(sources, None if self._is_text else "rows.parquet")
        others = {name for source in sources for name in source.names if name != source.column}
        self._others = [name for name in self._input.names if name in others]
        fields = _PAIR[:1] if self._is_text else [*_PLACE * is_folder, *_PAIR]
        self._own = [field.name for field in fields]
        for name in self._others:
            field, taken = self._input.schema.field(name), {field.name.lower() for field in fields}
            while field.name.lower() in taken:
                field = field.with_name(f"input_{field.name}")
            fields.append(field)
        self.schema = pa.schema(fields)

    def rows(self, source: Source, batch: Batch, typed: pa.Array) -> pa.Table:
        """`typed` holds the same number of typos for each of the batch's rows."""
        if self._is_text:
            if len(typed) == len(batch.text):
                typed = corrected_rows(self._input, source, batch, typed).column(0)
            return pa.table([typed], self.schema)
        rows = np.repeat(np.arange(len(batch.text)), len(typed) // max(len(batch.text), 1))
        given = corrected_rows(self._input, source, batch, batch.text).take(rows)
        own = {
            "source": pa.repeat(batch.source, len(rows)),
            "line": batch.lines.take(rows),
            "typed": typed,
            "intended": given[self._input.text],
        }
        columns = [own[name] for name in self._own] + [given[name] for name in self._others]
        return pa.table(columns, self.schema)
