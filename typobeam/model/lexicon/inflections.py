"""Guess the inflections that a corpus happens to lack, from the endings that its words trade."""

from collections import Counter, defaultdict

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

_WORDS_TO_LEARN_FROM = 20_000
_WORDS_TO_INFLECT = 60_000
_SHORTEST_STEM = 3
_LONGEST_SUFFIX = 4
_FEWEST_EXAMPLES = 10
_LEAST_SHARE = 0.15
# Where a word is this common, a form of it that was never seen probably does not exist.
_WELL_ATTESTED = 500

# By a word's last two letters: how many letters to strip, what to add, and how often that works.
Rules = dict[str, list[tuple[int, str, float]]]


def unseen_inflections(
    words: pa.Array, counts: NDArray[np.float64]
) -> tuple[pa.Array, NDArray[np.float64], NDArray[np.int64]]:
    """Return new words, their expected counts (below 1) and their bases' places in `words`.

    `words` come commonest first.
    """
    listed = words.to_pylist()
    known = set(listed)
    rules = _learn_rules(listed[:_WORDS_TO_LEARN_FROM], known)
    found: dict[str, tuple[float, int]] = {}
    for place, (base, count) in enumerate(zip(listed[:_WORDS_TO_INFLECT], counts, strict=False)):
        support = count / (count + 5) / (1 + count / _WELL_ATTESTED)
        for strip, suffix, share in rules.get(base[-2:], ()):
            stem = base[: len(base) - strip]
            if len(stem) >= _SHORTEST_STEM and stem + suffix not in known:
                guess = share * support, place
                found[stem + suffix] = max(guess, found.get(stem + suffix, guess))
    expected, bases = np.array(list(found.values()), np.float64).reshape(-1, 2).T
    return pa.array(found, pa.string()), expected, bases.astype(np.int64)


def _learn_rules(common: list[str], known: set[str]) -> Rules:
    suffixes = defaultdict(list)
    for word in common:
        for cut in range(max(_SHORTEST_STEM, len(word) - _LONGEST_SUFFIX), len(word)):
            suffixes[word[:cut]].append(word[cut:])
    bases = defaultdict(list)
    examples: Counter[tuple[str, int, str]] = Counter()
    for word in common:
        bases[word[-2:]].append(word)
        for strip in range(3):
            stem, ending = word[: len(word) - strip], word[len(word) - strip :]
            traded = (suffix for suffix in suffixes.get(stem, ()) if suffix[0] != ending[:1])
            examples.update((word[-2:], strip, suffix) for suffix in traded)
    rules: Rules = defaultdict(list)
    for (ending, strip, suffix), seen in examples.items():
        if seen >= max(_FEWEST_EXAMPLES, _LEAST_SHARE / 4 * len(bases[ending])):
            forms = [base[: len(base) - strip] + suffix for base in bases[ending]]
            share = len(known.intersection(forms)) / len(forms)
            if share >= _LEAST_SHARE:
                rules[ending].append((strip, suffix, share))
    return rules
