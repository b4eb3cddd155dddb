"""Blend the pretrained model's scores with the ranker's probabilities.

The variants of a span compete in one softmax, with each other and with "none of these". Each
starts from the log of the ranker's probability, and a small fitted function adds to that.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.model.decoder.edits import Listing
from typobeam.model.neural.spans import Doubt, Score
from typobeam.model.ranker import schema

Doubles = NDArray[np.float64]

_OWN = (
    "score",
    "fit",
    "best_fit",
    "tokens",
    "several_tokens",
    "prior",
    "none",
    "contested",
    "bias",
)
# Of the ranker's: what the n-grams have already said, and how far to trust a word as typed.
_BORROWED = (
    *("log_odds", "context_gain", "gain", "channel", "candidate_prior", "typed_total", "novel"),
    *("tokens", "pieces", "accents", "apostrophes", "homophone", "only_ending", "capital"),
    *("attested", "in_dictionary", "misspelling", "has_layout", "row_misspelled", "row_stripped"),
    *("window_odds", "wrong_ending", "doubled", "caseless", "short", "typed_name"),
    *("labelled", "mostly_labelled", "term", "pair_seen", "possessive", "ordinary", "surplus"),
    *("typed_frequency", "typed_phrase", "window_typed"),
    *("row_words", "row_ended", "row_common", "row_technical"),
)
FEATURES = (*(f"neural_{name}" for name in _OWN), *(f"neural_x_{name}" for name in _BORROWED))
"""Named apart from the ranker's own, with which they share the table `ranker`."""
_LEAST = 1e-3
_WIDEST_SCORE, _WORST_FIT = 10.0, -30.0


class Variants(NamedTuple):
    """The variants of some spans, one span after another."""

    features: Doubles
    is_typed: NDArray[np.bool_]
    log_priors: Doubles
    """The ranker's odds of each against "none of these"."""
    spans: NDArray[np.int64]


class Blend(NamedTuple):
    """The last axis of `direct` and `last` is for a candidate, and for the text as typed."""

    direct: Doubles
    first: Doubles
    last: Doubles

    def probabilities(self, variants: Variants) -> Doubles:
        """Return each variant's probability of being the right one of its span."""
        return shares(self.logits(variants), variants.spans)

    def logits(self, variants: Variants) -> Doubles:
        """Sums run along each variant's own row, so the batch cannot change their order."""
        features, kinds = variants.features, variants.is_typed.astype(np.intp)
        logits = variants.log_priors + (features * self.direct.T[kinds]).sum(axis=1)
        for unit, weights in zip(self.first.T, self.last, strict=True):
            logits += np.tanh((features * unit).sum(axis=1)) * weights[kinds]
        return logits

    def with_tuning(self, tuning: pa.Table) -> "Blend":
        """Add the rows of the table `ranker` that are this stage's."""
        direct = self.direct.copy()
        for row in tuning.to_pylist():
            if row["feature"] in FEATURES:
                direct[FEATURES.index(row["feature"])] += row["right"], row["broken"]
        return self._replace(direct=direct)

    def to_json(self) -> dict[str, Any]:
        """Return the features' names and the rounded weights, as plain lists."""
        arrays = {name: array.round(5).tolist() for name, array in self._asdict().items()}
        return {"features": FEATURES} | arrays

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Blend":
        """Read what `to_json` returned, matching the features by name."""
        places = [fields["features"].index(name) for name in FEATURES]
        direct, first, last = (np.array(fields[name], np.float64) for name in cls._fields)
        return cls(direct[places], first[places], last.reshape(-1, 2))


def shares(logits: Doubles, spans: NDArray[np.int64]) -> Doubles:
    """Take a softmax within each span, in which "none of these" has the logit 0."""
    odds = np.exp(np.minimum(logits, 200))
    return odds / (1 + np.bincount(spans, odds))[spans]


def describe_variants(
    listed: Listing, doubts: Sequence[Doubt], scores: Sequence[Sequence[Score]]
) -> Variants:
    """Compute each variant's features from the ranker's output and the model's scores."""
    assert listed.features is not None
    sizes = np.array([len(doubt.span.variants) for doubt in doubts], np.int64)
    spans = np.repeat(np.arange(len(doubts)), sizes)
    places, is_typed = variant_records(doubts)
    records = listed.records[places]
    priors = np.where(is_typed, records["broken"], records["right"]).astype(np.float64)
    totals = np.bincount(spans, priors)[spans]
    none = np.maximum(1 - totals, _LEAST)
    fits, tokens = np.array([score for span in scores for score in span]).reshape(-1, 2).T
    best = np.maximum.reduceat(fits, np.cumsum(sizes) - sizes)[spans] if len(spans) else fits
    behind = np.maximum(fits - best, -2 * _WIDEST_SCORE)

    def centred(values: Doubles) -> Doubles:
        return values - np.bincount(spans, values * priors)[spans] / totals

    own = {
        "score": np.clip(centred(behind), -_WIDEST_SCORE, _WIDEST_SCORE),
        "fit": np.maximum(fits, _WORST_FIT),
        "best_fit": np.maximum(best, _WORST_FIT),
        "tokens": centred(np.minimum(tokens, 4)),
        "several_tokens": tokens > 1,
        "prior": np.log(priors),
        "none": np.log(none),
        "contested": np.array([doubt.is_contested for doubt in doubts], np.bool_)[spans],
        "bias": np.ones(len(spans)),
    }
    borrowed = listed.features[places][:, [schema.FEATURES.index(name) for name in _BORROWED]]
    features = np.column_stack([*(own[name] for name in _OWN), borrowed])
    return Variants(np.ascontiguousarray(features), is_typed, np.log(priors / none), spans)


def variant_records(doubts: Sequence[Doubt]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Give each variant a record, and tell which are as typed. Those take their best rival's."""
    found = [
        (doubt.records[at % len(doubt.records)], at == len(doubt.records))
        for doubt in doubts
        for at in range(len(doubt.span.variants))
    ]
    places, is_typed = np.array(found, np.int64).reshape(-1, 2).T
    return places, is_typed.astype(np.bool_)
