"""Correct text in a Beam pipeline."""

import os
from collections.abc import Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import absolute
from typobeam.model.options import Options
from typobeam.store.engines import load_engine
from typobeam.transforms.batching import InBatches


class CorrectText(beam.PTransform):
    """Correct strings, Arrow string arrays, or one column of dicts, tables and record batches.

    Strings and arrays come out corrected. Dicts, tables and batches keep what they have and gain
    `corrected`. `models` and `options` are as for `Corrector.load`; each worker process loads the
    model once, from folders that it must be able to read.
    """

    def __init__(
        self, *models: str | os.PathLike[str], column: str = "typed", **options: Any
    ) -> None:
        super().__init__()
        self._models = tuple(absolute(os.fspath(model)) for model in models)
        self._column = column
        self._options = Options(**{**options, "words": tuple(options.get("words", ()))})

    def expand(self, texts: beam.PCollection) -> beam.PCollection:
        corrector = _Corrector(self._models, self._options, self._column)
        return texts | "Decode" >> beam.ParDo(InBatches(corrector.on_batch, corrector.on_plain))


class _Corrector:
    def __init__(self, models: Sequence[str], options: Options, column: str) -> None:
        self._models, self._options, self._column = models, options, column

    def on_batch(self, batch: Any) -> Any:
        if isinstance(batch, pa.Array | pa.ChunkedArray):
            return self._correct(batch)
        self._require_column(batch.column_names)
        corrected = self._correct(batch[self._column])
        others = batch.drop_columns([name for name in batch.column_names if name == "corrected"])
        return others.append_column("corrected", corrected)

    def on_plain(self, elements: list[Any]) -> list[Any]:
        corrected = self._correct(pa.array(map(self._text_of, elements), pa.string())).to_pylist()
        return [
            {**element, "corrected": text} if isinstance(element, dict) else text
            for element, text in zip(elements, corrected, strict=True)
        ]

    def _text_of(self, element: Any) -> str | None:
        if isinstance(element, dict):
            self._require_column(element)
            element = element[self._column]
        if not isinstance(element, str | None):
            raise TypobeamError(f"CorrectText takes text, and got {type(element).__name__}.")
        return element

    def _require_column(self, names: Any) -> None:
        if self._column not in names:
            raise TypobeamError(
                f"CorrectText found no column {self._column}. Name one with column=."
            )

    def _correct(self, texts: pa.Array | pa.ChunkedArray) -> pa.Array:
        texts = texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts
        return load_engine(self._models, self._options).decode(texts.cast(pa.string())).corrected
