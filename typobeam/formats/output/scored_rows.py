"""Choose rows by their perplexity, and lay their scores beside them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import Source
from typobeam.formats.output.corrected_rows import RowShape, rows_with, shape_rows
from typobeam.schemas.tables import SCORES


@dataclass(frozen=True)
class Bounds:
    """The perplexities to keep, both ends included. With neither, even a null is kept."""

    least: float | None = None
    most: float | None = None

    def __post_init__(self) -> None:
        given = [bound for bound in (self.least, self.most) if bound is not None]
        if any(map(math.isnan, given)) or given != sorted(given):
            raise TypobeamError("min-perplexity must be a number no greater than max-perplexity.")

    def __bool__(self) -> bool:
        return self.least is not None or self.most is not None

    def admit(self, perplexity: float | None) -> bool:
        """Tell whether to keep one row."""
        return not self or (perplexity is not None and bool(self._hold(np.float64(perplexity))))

    def mask(self, perplexities: pa.Array | pa.ChunkedArray) -> np.ndarray:
        """Tell which rows to keep, given that there is a bound."""
        return self._hold(perplexities.to_numpy(zero_copy_only=False))

    def _hold(self, values: np.ndarray | np.float64) -> np.ndarray:
        most = math.inf if self.most is None else self.most
        return np.asarray((values >= (self.least or 0)) & (values <= most))


def totals_of(scores: pa.Table) -> dict[str, float]:
    """Add up the log probabilities, the tokens and the unknown tokens."""
    return {name: pc.sum(scores[name], min_count=0).as_py() for name in SCORES.names[:3]}


def kept_rows(batch: Batch, mask: np.ndarray) -> Batch:
    """Keep the rows of a batch where the mask is true."""
    parts = {name: getattr(batch, name) for name in ("lines", "text", "columns", "records")}
    return batch._replace(**{name: part.filter(mask) for name, part in parts.items() if part})


@dataclass(frozen=True)
class ScoredLayout:
    """How scored rows are laid out in one kind of output."""

    shape: RowShape
    printed: str
    """What stdout or a .txt file gets of a row: one of its scores, or `text`."""
    keeps_lines: bool
    """Whether plain text must come out a line for a line."""

    @classmethod
    def plan(
        cls, sources: Sequence[Source], output: str | None, printed: str, bounds: Bounds
    ) -> "ScoredLayout":
        """Choose the columns that an output gets."""
        return cls(shape_rows(sources, output, SCORES), printed, not bounds)

    def rows(self, source: Source, batch: Batch, scores: pa.Table) -> pa.Table:
        """Lay out a batch with its scores."""
        if self.shape.kind != "text":
            added = [scores[name].combine_chunks() for name in SCORES.names]
            return rows_with(self.shape, source, batch, added)
        texts = printed_column(self.printed, batch.text, scores)
        if self.keeps_lines and source.format == "text" and len(batch.rejects):
            lines = np.concatenate([batch.lines, batch.rejects["line"]])
            texts = pa.concat_arrays([texts, pa.nulls(len(batch.rejects), texts.type)])
            texts = texts.take(np.argsort(lines))
        return pa.table([texts], self.shape.schema)


def printed_column(name: str, texts: pa.Array, scores: pa.Table) -> pa.Array:
    """Return the text, or one of its scores, as strings."""
    return (texts if name == "text" else scores[name].combine_chunks()).cast(pa.string())
