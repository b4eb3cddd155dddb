"""Decode a text with known answers, and label each candidate that the ranker would weigh."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from training.sets import FOLDS, Pair
from typobeam.model.decoder.edits import Listing, arcs_table
from typobeam.model.engine import Engine
from typobeam.model.lexicon.attested import UNATTESTED
from typobeam.model.neural.rescoring import PRUNING
from typobeam.model.ranker.folds import fold_of
from typobeam.model.ranker.labels import label_candidates
from typobeam.model.ranker.schema import BROKEN, FEATURE_RECORD, RIGHT
from typobeam.store import builtin

NEVER_MEASURED = -1
"""The fold of text that every ranker is fitted on."""

# One edit made many times in a text, as in a repeated sentence, is less evidence than many edits.
_REPEATS_POWER = 0.2
_SLANG_WEIGHT, _COMPOUND_WEIGHT = 0.1, 0.3
# A word that is commoner than this is a particle, such as `over`.
_PARTICLE = -7.3

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Sample:
    """A text to fit on, and the model that decodes it."""

    name: str
    pairs: Sequence[Pair]
    engine: Engine
    weight: float
    missed: float = 0.03
    """The share of the text's errors that its answers leave as typed."""
    source: str = ""
    """The dev set that the rows are from, or the language of that set."""
    origins: Sequence[str] | None = None
    """The rows of that set that these were made of, which decide their folds."""
    is_counted: bool = False
    """Whether its errors are among those that the features `pair_seen` and `typed_seen` count."""
    is_in_corpora: bool = False
    """Whether its words are among those that `typed_general` and `typed_technical` count."""
    only: Callable[[Listing], Mask] | None = None
    """Which candidates its answers can be trusted for."""
    is_wide: bool = False
    """Whether to take all the candidates that the neural tier has the ranker weigh."""
    copies: int = 0
    """If its errors are made, how many times over. Its rows without an error stand only once."""


class Examples(NamedTuple):
    features: NDArray[np.float32]
    labels: NDArray[np.int8]
    weights: NDArray[np.float32]
    missed: NDArray[np.float32]
    folds: NDArray[np.int8]
    sources: NDArray[np.bytes_]

    def where(self, wanted: Mask) -> "Examples":
        """Keep some of the examples."""
        return Examples(*(column[wanted] for column in self))


def named_features(listed: Listing) -> NDArray[np.void]:
    """View a listing's features by their names."""
    assert listed.features is not None
    return listed.features.view(FEATURE_RECORD)[:, 0]


def examples_of(sample: Sample) -> Examples:
    """No feature or label depends on the engine's ranker."""
    typed, intended = map(list, zip(*sample.pairs, strict=True))
    engine = replace(sample.engine, pruning=PRUNING) if sample.is_wide else sample.engine
    listed = engine.ranked(pa.array(typed))
    listed = listed.take(np.flatnonzero(sample.only(listed))) if sample.only else listed
    labels = label_candidates(arcs_table(listed), typed, intended)
    if sample.is_counted:
        _leave_own_error_out(named_features(listed), labels)
    if sample.is_in_corpora:
        _leave_own_use_out(named_features(listed))
    edits = list(zip(listed.typed().to_pylist(), listed.texts.to_pylist(), labels, strict=True))
    repeats = Counter(edits)
    weights = sample.weight * np.float32([repeats[edit] for edit in edits]) ** -_REPEATS_POWER
    if sample.copies:
        is_mistyped = np.array([one != other for one, other in sample.pairs])
        weights[is_mistyped[listed.records["row"]]] /= sample.copies
        weights[_spells_slang(named_features(listed)) & (labels != BROKEN)] *= _SLANG_WEIGHT
    if not sample.source:
        weights[_joins_compound(named_features(listed)) & (labels == RIGHT)] *= _COMPOUND_WEIGHT
    folds = fold_of(sample.origins or intended, FOLDS)[listed.records["row"]]
    return Examples(
        listed.features,
        labels,
        weights,
        np.full(len(labels), sample.missed, np.float32),
        np.int8(folds if sample.source else np.full(len(labels), NEVER_MEASURED)),
        np.full(len(labels), sample.source, "S12"),
    )


def _joins_compound(features: NDArray[np.void]) -> Mask:
    """Find the joins such as `night life`, which many readers take for a matter of style."""
    is_join = (features["tokens"] == 1) & (features["pieces"] + features["letter_errors"] == 0)
    commoner = features["typed_total"] - features["typed_frequency"]
    are_words = (features["ordinary"] > 0) & (features["shortest_token"] < 0.4)
    return is_join & are_words & (commoner < _PARTICLE)


def _spells_slang(features: NDArray[np.void]) -> Mask:
    """Find the strings that people write far more often than the corpora or errors explain.

    The corpora would show them only as made errors, though in real text they are mostly meant.
    """
    in_corpora = np.maximum(features["typed_general"], features["typed_technical"])
    is_common = (features["typed_frequency"] > in_corpora + 1.5) & (features["surplus"] > -1.5)
    is_common &= (features["short"] > 0) | (features["surplus"] > 3)
    is_typo = features["misspelling"] + features["labelled"] > 0
    is_typo |= features["apostrophes"] + features["tokens"] > 0
    return is_common & (features["attested"] > 0) & ~is_typo


def _leave_own_error_out(features: NDArray[np.void], labels: NDArray[np.int8]) -> None:
    """An error must not vouch for itself, since no error of a user's will."""
    for name, is_own in ("pair_seen", labels == RIGHT), ("typed_seen", labels != BROKEN):
        counts = np.rint(np.expm1(features[name])) - is_own
        features[name] = np.log1p(np.maximum(counts, 0))


def _leave_own_use_out(features: NDArray[np.void]) -> None:
    """Nor may a rare word. One that the corpora have only once is not listed."""
    usage, kinds = builtin.fitted_counts("en")[0], ("general", "technical")
    uses = sum(np.rint(np.exp(features[f"typed_{k}"]) * np.sum(usage[k].to_numpy())) for k in kinds)
    for name, value in [("usage_surplus", 0), *((f"typed_{kind}", UNATTESTED) for kind in kinds)]:
        features[name][uses <= 2] = value
