"""Give new probabilities to the candidates that the ranker was in doubt about."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from typobeam.model.candidates.pruning import Pruning
from typobeam.model.decoder.edits import Listing
from typobeam.model.neural.blending import (
    Blend,
    Doubles,
    Variants,
    describe_variants,
    variant_records,
)
from typobeam.model.neural.spans import Doubt, Score, ScoreSpans, Span, find_doubts

PRUNING = Pruning().for_rescoring()
"""More arcs are made and ranked, so that a word that the n-grams accept may be doubted."""


class Rescorer(NamedTuple):
    """A pretrained model's scorer, and the blend that weighs its scores."""

    score: ScoreSpans
    blend: Blend

    def rescore(self, listed: Listing) -> None:
        """Change `right` and `broken` in a listing that has features."""
        doubts, variants = self.describe(listed)
        shares, (places, is_typed) = self.blend.probabilities(variants), variant_records(doubts)
        kept = np.bincount(variants.spans, shares * is_typed)[variants.spans]
        was_weighed = np.bincount(variants.spans, is_typed)[variants.spans] > 0
        records = listed.records
        # Where the text as typed was too unlikely to score, it keeps its share.
        kept = np.where(was_weighed, kept, np.minimum(records["broken"][places], 1 - shares))
        records["right"][places[~is_typed]] = shares[~is_typed]
        records["broken"][places[~is_typed]] = kept[~is_typed]

    def describe(self, listed: Listing) -> tuple[list[Doubt], Variants]:
        """Find a listing's doubtful spans, score their variants, and compute their features."""
        doubts = find_doubts(listed)
        scores = self.score([doubt.span for doubt in doubts])
        return doubts, describe_variants(listed, doubts, scores)

    def shifts(self, listed: Listing) -> Doubles:
        """Return what rescoring adds to each record's log-odds of being right; NaN if unscored."""
        rescored = listed._replace(records=listed.records.copy())
        self.rescore(rescored)
        before, after = (
            np.clip(side.records["right"].astype(np.float64), 1e-6, 1 - 1e-6)
            for side in (listed, rescored)
        )
        shifts = np.log(after / (1 - after)) - np.log(before / (1 - before))
        return np.where(after != before, shifts, np.nan)

    def remembering(self, scores: dict[Span, list[Score]]) -> "Rescorer":
        """Keep every score in `scores`, for fitting, which corrects the same rows many times."""

        def score(spans: Sequence[Span]) -> list[list[Score]]:
            new = [span for span in spans if span not in scores]
            scores.update(zip(new, self.score(new), strict=True))
            return [scores[span] for span in spans]

        return self._replace(score=score)
