"""Make typos in text, in a Beam pipeline."""

import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.typehints import typehints

from typobeam.model.channel.letter_rates import LetterRates, letter_rates
from typobeam.model.noise.mistyping import make_typist
from typobeam.model.noise.perturbation import Noise, perturb
from typobeam.store.model_tables import load_channel_tables
from typobeam.transforms.batching import MapInBatches
from typobeam.transforms.elements import (
    ARRAYS,
    RowBatch,
    TextColumn,
    field_types,
    fields_of,
    keeping_key,
    row_type,
    with_fields,
)
from typobeam.transforms.lineage import Step

# Keeps the places of one file's rows apart from those of the next.
_PLACES_PER_FILE = 1 << 40


class Pair(NamedTuple):
    """A text with typos, and the text that it was made from."""

    typed: str | None
    intended: str | None


class PerturbText(Step):
    """Mistype a share `rate` of the words, as the confusions in `models` say that people do.

    A string gives the named tuple `(typed, intended)`, and an Arrow array a table of those columns.
    Rows and tables keep what they have and gain `typed`; a key-value pair keeps its key. The
    batches of `ReadRows` get the table `pairs` in place of `lines`, as `typobeam perturb` makes it.

    Each row comes out `copies` times. Its typos depend on the seed and on its number in the column
    `line` or, lacking that, on its text.
    """

    def __init__(
        self,
        *models: str | os.PathLike[str],
        rate: float = 0.05,
        seed: int = 0,
        spaces: bool = False,
        copies: int = 1,
        column: str = "intended",
        language: str = "en",
    ) -> None:
        super().__init__()
        noise = Noise(rate, seed, spaces, copies)
        self.models, self._language = [os.fspath(model) for model in models], language
        rates = letter_rates(load_channel_tables(self.models, language))
        self._perturber = _Perturber(rates, noise, TextColumn("PerturbText", column))

    @property
    def settings(self) -> Any:
        """The models, the options and the column."""
        return self.models, self._language, self._perturber.noise, self._perturber.text

    def expand(self, texts: beam.PCollection) -> beam.PCollection:
        """Mistype the texts in batches."""
        step = beam.ParDo(MapInBatches(self._perturber.on_batch, self._perturber.on_plain))
        output_type = keeping_key(texts.element_type, _output_type)
        return texts | "Mistype" >> step.with_output_types(output_type)


def _output_type(hint: Any) -> Any:
    # A Pair goes undeclared: as a tuple its coder would drop the names, and as its own class
    # GroupByKey would refuse it.
    if hint is dict or isinstance(hint, typehints.DictConstraint):
        return dict[Any, Any]
    if fields := field_types(hint):
        return row_type(fields | {"typed": str | None})
    return hint if hint in (RowBatch, pa.Table, pa.RecordBatch) else Any


@dataclass
class _Perturber:
    rates: LetterRates
    noise: Noise
    text: TextColumn

    def on_batch(self, batch: Any) -> Any:
        if isinstance(batch, RowBatch):
            return self._on_rows(batch)
        texts = self.text.of_batch(batch)
        if isinstance(batch, ARRAYS):
            batch = pa.table({self.text.name: batch})
        lines = batch["line"].to_pylist() if "line" in batch.column_names else [None] * len(batch)
        kept = batch.drop_columns([name for name in batch.column_names if name == "typed"])
        typed = self._mistype(texts, _places(texts, lines)).typed
        return self._copied(kept).add_column(0, "typed", typed)

    def on_plain(self, elements: list[Any]) -> list[list[Any]]:
        texts = self.text.of_plain(elements)
        lines = [(fields_of(element) or {}).get("line") for element in elements]
        typed = iter(self._mistype(texts, _places(texts, lines)).typed.to_pylist())
        return [
            [_paired(element, next(typed)) for _ in range(self.noise.copies)]
            for element in elements
        ]

    def _on_rows(self, rows: RowBatch) -> RowBatch:
        source, number = rows.origin.source, rows.origin.number
        # Counted from the first row, so that a header or a title does not change the typos.
        places = number * _PLACES_PER_FILE + rows.table["line"].to_numpy() - source.first_row + 1
        result = self._mistype(rows.table["typed"].combine_chunks(), places)
        renamed = {"typed": "intended", "intended": "input_intended"}
        names = [renamed.get(name, name) for name in rows.table.column_names]
        pairs = self._copied(rows.table.rename_columns(names)).add_column(2, "typed", result.typed)
        others = {name: table for name, table in rows.tables.items() if name != rows.name}
        counts = {name: count for name, count in rows.counts.items() if name != "rows"}
        return replace(rows, name="pairs", tables=others, counts=counts).updated(
            {"pairs": pairs}, pairs=len(pairs), words=result.words, mistyped_words=result.hits
        )

    def _mistype(self, texts: pa.Array, places: Any) -> Any:
        return perturb(texts, places, make_typist(self.rates, self.noise.spaces), self.noise)

    def _copied(self, rows: Any) -> Any:
        return rows.take(np.repeat(np.arange(len(rows)), self.noise.copies))


def _places(texts: pa.Array, lines: Sequence[Any]) -> Any:
    places = [
        line if isinstance(line, int) else zlib.crc32((text or "").encode())
        for text, line in zip(texts.to_pylist(), lines, strict=True)
    ]
    return np.array(places, np.int64)


def _paired(element: Any, typed: str | None) -> Any:
    if fields_of(element) is None:
        return Pair(typed, element)
    return with_fields(element, {"typed": typed})
