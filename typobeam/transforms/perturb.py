"""Make typos in text, in a Beam pipeline."""

import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.model.channel.letter_rates import LetterRates, letter_rates
from typobeam.model.noise.mistyping import make_typist
from typobeam.model.noise.perturbation import Noise, perturb
from typobeam.store.supplies import load_channel_tables
from typobeam.transforms.batching import InBatches


class PerturbText(beam.PTransform):
    """Mistype a share `rate` of the words, as the confusions in `models` say that people do.

    A string gives `(typed, intended)`, and an Arrow array a table of those columns. Dicts, tables
    and record batches keep what they have and gain `typed`. Each row comes out `copies` times. Its
    typos depend on the seed and on its number in the column `line` or, lacking that, on its text.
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
        rates = letter_rates(load_channel_tables([os.fspath(m) for m in models], language))
        self._perturber = _Perturber(rates, Noise(rate, seed, spaces, copies), column)

    def expand(self, texts: beam.PCollection) -> beam.PCollection:
        in_batches = InBatches(self._perturber.on_batch, self._perturber.on_plain)
        return texts | "Mistype" >> beam.ParDo(in_batches) | "Unpack" >> beam.FlatMap(iter)


@dataclass
class _Perturber:
    """Each element becomes a list of what it gives."""

    rates: LetterRates
    noise: Noise
    column: str

    def on_batch(self, batch: Any) -> list[Any]:
        if isinstance(batch, pa.Array | pa.ChunkedArray):
            batch = pa.table({self.column: batch})
        self._require_column(batch.column_names)
        texts = batch[self.column].to_pylist()
        lines = batch["line"].to_pylist() if "line" in batch.column_names else [None] * len(batch)
        kept = batch.drop_columns([name for name in batch.column_names if name == "typed"])
        rows = np.repeat(np.arange(len(batch)), self.noise.copies)
        return [kept.take(rows).add_column(0, "typed", self._mistype(texts, lines))]

    def on_plain(self, elements: list[Any]) -> list[list[Any]]:
        rows = [row if isinstance(row, dict) else {self.column: row} for row in elements]
        for row in rows:
            self._require_column(row)
        texts, lines = ([row.get(name) for row in rows] for name in (self.column, "line"))
        typed = iter(self._mistype(texts, lines).to_pylist())
        return [
            [_paired(element, next(typed)) for _ in range(self.noise.copies)]
            for element in elements
        ]

    def _mistype(self, texts: Sequence[Any], lines: Sequence[Any]) -> pa.Array:
        if wrong := [text for text in texts if not isinstance(text, str | None)]:
            raise TypobeamError(f"PerturbText takes text, and got {type(wrong[0]).__name__}.")
        places = [
            line if isinstance(line, int) else zlib.crc32((text or "").encode())
            for text, line in zip(texts, lines, strict=True)
        ]
        typist = make_typist(self.rates, self.noise.spaces)
        return perturb(pa.array(texts, pa.string()), np.array(places), typist, self.noise).typed

    def _require_column(self, names: Any) -> None:
        if self.column not in names:
            raise TypobeamError(
                f"PerturbText found no column {self.column}. Name one with column=."
            )


def _paired(element: Any, typed: str | None) -> Any:
    return {**element, "typed": typed} if isinstance(element, dict) else (typed, element)
