"""Group words by the company they keep, to guess at the pairs that the corpus never saw.

Plain back-off thinks `both report` as likely as `both reports` unless it has seen one of them. With
classes it knows that words like `both` come before words like `reports`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_MOST_CLASSES = 256
# Each pair of classes needs about this many distinct bigrams to be worth estimating.
_BIGRAMS_PER_PAIR = 30
_ROUNDS = 6
_WORDS_TO_LEARN_FROM = 15_000
_PLAIN_SHARE = 0.03
_FEWEST_BIGRAMS = 3


class WordClasses(NamedTuple):
    """Each id has one class as the first word of a pair, and one as the second."""

    first: NDArray[np.int64]
    second: NDArray[np.int64]
    pairs: NDArray[np.float64]
    """How many distinct bigrams each pair of classes has."""

    def affinity(self, unigrams: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the factor, by pair of classes, that makes P(word) into P(word | first class)."""
        masses = np.bincount(self.second, unigrams, len(self.pairs))
        pairs = self.pairs + masses
        following = pairs / pairs.sum(axis=1, keepdims=True)
        return _PLAIN_SHARE + (1 - _PLAIN_SHARE) * following / np.maximum(masses, 1e-30)

    def factors(
        self, bigrams: NDArray[np.int32], unigrams: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Return the affinity of each pair of ids."""
        classes = self.first.take(bigrams[:, 0]), self.second.take(bigrams[:, 1])
        return self.affinity(unigrams)[classes]


def learn_classes(firsts: NDArray[np.int32], seconds: NDArray[np.int32], ids: int) -> WordClasses:
    """Cluster both sides of some distinct bigrams, k-means fashion. Common words have low ids."""
    from scipy import sparse

    size = int(np.clip(np.sqrt(len(firsts) / _BIGRAMS_PER_PAIR), 1, _MOST_CLASSES))
    after = sparse.csr_array((np.ones(len(firsts), np.float32), (firsts, seconds)), (ids, ids))
    before = after.T.tocsr()
    common = min(ids, _WORDS_TO_LEARN_FROM)
    first = second = np.minimum(np.arange(common), size - 1)
    common_after, common_before = after[:common, :common], before[:common, :common]
    for _ in range(_ROUNDS):
        first = _nearest(common_after @ _members(second, size), first)
        second = _nearest(common_before @ _members(first, size), second)
    first, second = (
        _nearest(after[:, :common] @ _members(second, size), first),
        _nearest(before[:, :common] @ _members(first, size), second),
    )
    pairs = np.bincount(first[firsts] * size + second[seconds], minlength=size * size)
    return WordClasses(first, second, pairs.reshape(size, size).astype(np.float64))


def associations(
    bigrams: NDArray[np.int32], ids: int
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """Cluster a model that is smoothed already. Return each id's classes, and factors for pairs.

    A factor is how much commoner than chance a pair of classes is. Words with too few bigrams to
    tell have a last class, whose factors are 1.
    """
    classes = learn_classes(bigrams[:, 0], bigrams[:, 1], ids)
    pairs = classes.pairs
    first, second = (
        np.where(np.bincount(side, minlength=ids) >= _FEWEST_BIGRAMS, found, len(pairs))
        for side, found in zip(bigrams.T, classes[:2], strict=True)
    )
    chance = np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) / pairs.sum()
    return first, second, np.pad(((pairs + 2) / (chance + 2)) ** 0.8, (0, 1), constant_values=1)


def _members(classes: NDArray[np.int64], size: int) -> Any:
    from scipy import sparse

    rows = np.arange(len(classes) + 1)
    return sparse.csr_array(
        (np.ones(len(classes), np.float32), classes, rows), (len(classes), size)
    )


def _nearest(company: Any, classes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Put each word in the class whose members' company makes its own likeliest."""
    size = company.shape[1]
    profiles = (_members(classes, size).T @ company[: len(classes)]).toarray()
    profiles += (profiles.sum(axis=0) + 1) / (profiles.sum() + size) * 10
    logs = np.log(profiles / profiles.sum(axis=1, keepdims=True)).T.copy()
    shares = np.log(np.bincount(classes, minlength=size) + 0.1, dtype=np.float32)
    blocks = (company[at : at + 16384] for at in range(0, company.shape[0], 16384))
    return np.concatenate([np.argmax(block @ logs + shares, axis=1) for block in blocks])
