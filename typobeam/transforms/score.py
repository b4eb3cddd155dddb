"""Score text in a Beam pipeline."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
import pyarrow as pa

from typobeam.formats.output.scored_rows import Bounds, kept_rows, totals_of
from typobeam.model.ngrams.scoring import score
from typobeam.schemas.tables import SCORES
from typobeam.store.scorers import Scoring
from typobeam.transforms.columns import AddColumns
from typobeam.transforms.elements import (
    Origin,
    RowBatch,
    TextColumn,
    fields_of,
    is_keyed,
    with_columns,
)
from typobeam.transforms.lineage import Step


class ScoreText(Step):
    """Score the text of each element with an n-gram model, as `typobeam score` does.

    Dicts, `beam.Row`s, named tuples, Arrow tables and the batches of `ReadRows` keep what they have
    and gain `log_prob`, `tokens`, `unknown` and `perplexity`. A string becomes a row of itself and
    those, and an Arrow array a table. A key-value pair keeps its key, and its value is scored.

    Args:
        models: Folders, or ARPA or KenLM files. The last with n-grams is used, or the built-in.
        column: The field or column that holds the text.
        language: Which built-in model to use.
        tokenized: Cut the text at blanks only, however the model's own text was cut.
        tokenizer: `characters`, or a SentencePiece model or tokenizer.json, to cut the text by.
        normalize: `ccnet` prepares the text as cc_net does.
        min_perplexity: Drop the rows below this.
        max_perplexity: Drop the rows above this.
    """

    def __init__(
        self,
        *models: str | os.PathLike[str],
        column: str = "typed",
        language: str = "en",
        tokenized: bool = False,
        min_perplexity: float | None = None,
        max_perplexity: float | None = None,
        tokenizer: Any = None,
        normalize: str | None = None,
    ) -> None:
        super().__init__()
        self._text = TextColumn("ScoreText", column)
        self.scoring = Scoring.of(models, language, tokenized, tokenizer, normalize)
        self._bounds = Bounds(min_perplexity, max_perplexity)
        self.models = self.scoring.models

    @property
    def settings(self) -> Any:
        """The options, the column and the bounds."""
        return self.scoring.settings, self._text, self._bounds

    def prepare(self) -> None:
        """Load the scorer."""
        self.scoring.load()

    def expand(self, texts: beam.PCollection) -> beam.PCollection:
        """Score the texts in batches, and drop those out of bounds."""
        scored = _Score(self._text, self.scoring).apply(texts)
        if not self._bounds:
            return scored
        keep = beam.FlatMap(_keep, self._bounds).with_output_types(scored.element_type)
        return scored | "Keep" >> keep


@dataclass(frozen=True)
class _Score(AddColumns):
    scoring: Scoring
    label = "Score"

    @property
    def schema(self) -> pa.Schema:
        return SCORES

    def compute(self, texts: pa.Array) -> pa.Table:
        return score(self.scoring.load(), texts)

    def on_rows(self, rows: RowBatch) -> RowBatch:
        scores = self.compute(self.text.of_batch(rows))
        return rows.updated({rows.name: with_columns(rows.table, scores)}, **totals_of(scores))


def _keep(element: Any, bounds: Bounds) -> Iterator[Any]:
    if is_keyed(element):
        yield from ((element[0], kept) for kept in _keep(element[1], bounds))
    elif isinstance(element, RowBatch):
        mask, origin = bounds.mask(element.table["perplexity"]), element.origin
        if isinstance(origin, Origin) and len(origin.batch.text) == len(mask):
            element = replace(element, origin=origin._replace(batch=kept_rows(origin.batch, mask)))
        yield element.updated(
            {element.name: element.table.filter(mask)}, dropped=int((~mask).sum())
        )
    elif (fields := fields_of(element)) is None:
        yield element.filter(bounds.mask(element["perplexity"]))
    elif bounds.admit(fields["perplexity"]):
        yield element
