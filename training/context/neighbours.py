"""Pair the words that are taken for each other, which the network must learn to tell apart."""

import numpy as np
from numpy.typing import NDArray
from rapidfuzz.distance import OSA
from rapidfuzz.process import cdist

from typobeam.model.lexicon.endings import ending_pairs
from typobeam.store import builtin

_BLOCK = 4096


def neighbour_pairs(words: list[str]) -> NDArray[np.int64]:
    """List, both ways round, the words one edit apart, alike in sound or of one stem."""
    places = {word: at for at, word in enumerate(words)}
    alike = builtin.sound_alikes("en")
    named = [*zip(*(side.to_pylist() for side in alike.columns[:2]), strict=True)]
    named += ending_pairs(words)
    pairs = [np.array([(places[a], places[b]) for a, b in named if a in places and b in places])]
    for first in range(0, len(words), _BLOCK):
        block = words[first : first + _BLOCK]
        distances = cdist(block, words[first:], scorer=OSA.distance, score_cutoff=1, dtype=np.uint8)
        pairs.append(np.argwhere(distances == 1) + first)
    found = np.concatenate(pairs)
    return np.unique(np.concatenate([found, found[:, ::-1]]), axis=0)
