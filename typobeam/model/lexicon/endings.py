"""English words that differ only in their ending. To put one for another is a fault of grammar."""

from collections.abc import Iterable, Iterator
from itertools import permutations

_IRREGULAR = (
    *("a an", "is are am be been", "was were", "has have had having", "do does did done doing"),
    *("don't doesn't didn't", "isn't aren't", "wasn't weren't", "hasn't haven't", "this these"),
    *("that those", "go goes went gone going", "child children", "man men", "woman women"),
    *("make made", "build built", "send sent", "write wrote written", "choose chosen"),
    *("run ran", "come came", "become became", "begin began begun", "give gave given"),
    *("take took taken", "see saw seen", "know knew known", "show shown", "throw threw thrown"),
    *("break broke broken", "get got", "find found", "hold held", "keep kept", "mean meant"),
    *("spend spent", "say said", "pay paid", "hide hid hidden", "forget forgot forgotten"),
    *("grow grew grown", "draw drew drawn", "drive drove driven", "speak spoke spoken"),
)
_SHORTEST_STEM = 3


def ending_pairs(words: Iterable[str]) -> list[tuple[str, str]]:
    """Pair, both ways round, those of some words that are forms of one word."""
    known = set(words)
    families = {word: {word, *_regular_forms(word)} & known for word in sorted(known)}
    # `the` is no stem of `thing`, nor `not` of `notes`: a stem has two forms, or else a plural.
    groups = [
        forms if len(forms) > 2 else forms & {word, *_plurals(word)}
        for word, forms in families.items()
    ]
    for forms in map(str.split, _IRREGULAR):
        groups.append({*forms, *families.get(forms[0], ())} & known)
    return sorted({pair for group in groups for pair in permutations(group, 2)})


def _regular_forms(word: str) -> Iterator[str]:
    if len(word) < _SHORTEST_STEM or "'" in word:
        return
    yield from _plurals(word)
    if word.endswith("e"):
        yield from (f"{word}d", f"{word}ing" if word.endswith("ee") else f"{word[:-1]}ing")
    elif word.endswith("y") and word[-2] not in "aeiou":
        yield from (f"{word[:-1]}ied", f"{word}ing")
    elif _is_closed_syllable(word):
        stems = [word + word[-1]] + [word] * (sum(letter in "aeiou" for letter in word) > 1)
        yield from (stem + ending for stem in stems for ending in ("ed", "ing"))
    else:
        yield from (f"{word}ed", f"{word}ing")


def _plurals(word: str) -> list[str]:
    if len(word) < _SHORTEST_STEM or word in ("her", "our", "your", "their", "the", "you"):
        return []
    if word.endswith(("s", "x", "z", "ch", "sh")):
        return [f"{word}es"]
    return [f"{word[:-1]}ies" if word.endswith("y") and word[-2] not in "aeiou" else f"{word}s"]


def _is_closed_syllable(word: str) -> bool:
    """Tell whether a word ends as `stop` does, and so may double its last letter."""
    return word[-1] not in "aeiouwxy" and word[-2] in "aeiou" and word[-3] not in "aeio"
