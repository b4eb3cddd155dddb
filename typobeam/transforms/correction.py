"""Corrects the table of lines that `chords` and the live pipelines carry."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import apache_beam as beam
import pyarrow as pa

from typobeam.model.options import Options
from typobeam.schemas.tables import EDITS

if TYPE_CHECKING:
    from typobeam.model.engine import Engine

Tables = dict[str, pa.Table]


@dataclass(frozen=True)
class Correction:
    models: tuple[str, ...]
    options: Options
    layout_slips: pa.Table | None = None

    @property
    def settings(self) -> dict[str, Any]:
        return {"models": self.models, **asdict(self.options)}

    def load(self) -> "Engine":
        from typobeam.store.engines import load_engine

        return load_engine(self.models, self.options, layout_slips=self.layout_slips)


class CorrectLines(beam.DoFn):
    """Fill in `corrected` and `edits` in each `(key, tables)`, unless there is no correction."""

    def __init__(self, correction: Correction | None) -> None:
        self._correction = correction

    def setup(self) -> None:
        self._engine = self._correction.load() if self._correction else None

    def process(self, element: tuple[Any, Tables]) -> Iterator[tuple[Any, Tables]]:
        key, tables = element
        if self._engine and len(tables.get("lines", ())):
            tables = tables | correct_lines(self._engine, tables["lines"])
        yield key, tables


def correct_lines(engine: "Engine", lines: pa.Table) -> Tables:
    decoded = engine.decode(lines["typed"].combine_chunks())
    places = lines.select(["source", "line"]).take(decoded.edits["row"])
    edits = [*places.columns, *decoded.edits.select(EDITS.names[2:]).columns]
    at = lines.schema.get_field_index("corrected")
    return {
        "lines": lines.set_column(at, "corrected", decoded.corrected),
        "edits": pa.table(edits, schema=EDITS),
    }
