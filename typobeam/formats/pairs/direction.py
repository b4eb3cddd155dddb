"""Tell which side of a list of pairs holds the mistakes."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

_WORD = re.compile(r"[^\W\d_]+(?:'[^\W\d_]+)*")


class Votes(NamedTuple):
    """In how many of the pairs that differ each side has the rarer word."""

    left: int
    right: int
    differing: int

    @property
    def is_clear(self) -> bool:
        """Whether no pair differs, or one side wins by over 2 to 1 in a quarter or more."""
        winner, loser = max(self.left, self.right), min(self.left, self.right)
        return self.differing == 0 or (winner > 2 * loser and winner * 4 >= self.differing)


def vote(left: Sequence[str], right: Sequence[str], language: str) -> Votes:
    """Compare the words in which pairs differ: a mistake is rarer than the word that was meant.

    Rarity is judged in the language at large and, where that is silent, in the list itself.
    """
    from wordfreq import available_languages, get_frequency_dict

    at_large = get_frequency_dict(language) if language in available_languages() else {}
    lefts, rights = ([set(_WORD.findall(text.lower())) for text in side] for side in (left, right))
    in_list = Counter(word for words in (*lefts, *rights) for word in words)

    def rarest(words: set[str]) -> tuple[float, int]:
        return min((at_large.get(word, 0.0), in_list[word]) for word in words)

    pairs = [(one - other, other - one) for one, other in zip(lefts, rights, strict=True)]
    rarities = [(rarest(one), rarest(other)) for one, other in pairs if one and other]
    return Votes(
        sum(one < other for one, other in rarities),
        sum(one > other for one, other in rarities),
        len(rarities),
    )
