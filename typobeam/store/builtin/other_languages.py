"""Unigram counts for the languages other than English, from wordfreq's lists."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.schemas.tables import UNIGRAMS
from typobeam.store.builtin.likely_typos import commonest_neighbour
from typobeam.store.builtin.word_lists import (
    LEAST_COUNT,
    Counts,
    is_in,
    matches,
    read_frequencies,
    read_json_words,
)

# A word is taken for a typo if it is this rare, and a neighbour is this many times commoner.
_RARE = 30
_TYPO_RATIO = 300
# Rare inflections differ from common ones in their last letters.
_ENDING = 1

# wordfreq cuts "l'eau" in two, where the tokenizer here keeps one word.
_ELISIONS = {
    "ca": ("d", "l", "m", "n", "s", "t"),
    "fr": ("c", "d", "j", "l", "m", "n", "qu", "s", "t"),
    "it": ("c", "d", "l", "un"),
}
_ELIDES = "^[aeiouhyàáâèéêëìíîïòóôùúûœæ]"
_RAREST_ELISION = 2
# The share of a word's uses that have ß, where that is standard and where it is not.
_STANDARD, _OLD_SPELLING = 0.85, 0.05
# The percentage of words that have a capital, where it is not only names that do.
_CAPITALISED = {"de": 38}


def unigram_table(language: str, files: dict[str, Path]) -> pa.Table:
    """Build a language's unigram table from its frequency list, less the likely typos."""
    words, counts = _without_typos(*frequencies_of(language, files))
    whole = np.maximum(counts.round(), LEAST_COUNT).astype(np.int64)
    # Hundredths, so that even the rarest word tells the share.
    capitalised = np.full(len(words), _CAPITALISED.get(language, 0))
    lower = (100 - capitalised) * (capitalised > 0)
    return pa.table([words, whole, lower, capitalised], schema=UNIGRAMS)


def frequencies_of(
    language: str, files: dict[str, Path], with_digits: bool = False
) -> tuple[pa.Array, Counts]:
    """Read a language's list, and undo what wordfreq did to its spellings."""
    words, counts = read_frequencies(files["frequencies"], with_digits=with_digits)
    # wordfreq folds case in the way that turns ς into σ and ß into ss.
    if language == "el":
        words = pc.replace_substring_regex(words, "σ$", "ς")
    if "sharp_s" in files:
        words, counts = _with_sharp_s(words, counts, read_json_words(files["sharp_s"]))
    if language in _ELISIONS:
        words, counts = _extend(words, counts, *_elisions(words, counts, _ELISIONS[language]))
    return words, counts


def _without_typos(words: pa.Array, counts: Counts) -> tuple[pa.Array, Counts]:
    rare, common = counts < _RARE, counts >= _TYPO_RATIO
    rivals = commonest_neighbour(words.filter(rare), words.filter(common), counts[common], _ENDING)
    kept = ~rare
    kept[rare] = rivals < _TYPO_RATIO * counts[rare]
    return words.filter(kept), counts[kept]


def _with_sharp_s(
    words: pa.Array, counts: Counts, dictionary: list[str]
) -> tuple[pa.Array, Counts]:
    """Share each word's count between its spellings with ss and with ß.

    A dictionary tells which is standard, and for other words the letters before it do. The other
    spelling stays a word, since it is right in Switzerland or was until 1996.
    """
    sharp = {word.replace("ß", "ss"): word for word in dictionary if "ß" in word}
    plain = {word for word in dictionary if "ss" in word}
    after_sharp = Counter(
        found for word in sharp.values() for found in re.findall("(..?.?)ß", word)
    )
    after_plain = Counter(found for word in plain for found in re.findall("(..?.?)ss", word))
    rows = np.flatnonzero(matches(words, "[aeiouäöü]ss"))
    spellings, shares = [], []
    for word in words.take(rows).to_pylist():
        guess = re.sub(
            "(..?.?)ss",
            lambda m: m[1] + ("ß" if after_sharp[m[1]] > after_plain[m[1]] else "ss"),
            word,
        )
        standard = sharp.get(word, word if word in plain else guess)
        spellings.append(standard if standard != word else "ß".join(word.rsplit("ss", 1)))
        shares.append(_OLD_SPELLING if standard == word else 0.5 if word in plain else _STANDARD)
    moved = counts[rows] * shares
    counts = counts - np.bincount(rows, moved, len(counts))
    return _extend(words, counts, pa.array(spellings, pa.string()), moved)


def _elisions(words: pa.Array, counts: Counts, heads: tuple[str, ...]) -> tuple[pa.Array, Counts]:
    """Join each elided word to those that open with a vowel, as if the two were independent."""
    rows = matches(words, _ELIDES)
    tails, shares = words.filter(rows), counts[rows] / counts[rows].sum()
    joined, joined_counts = [], []
    for head in heads:
        expected = shares * counts[pc.index(words, head).as_py()]
        likely = expected >= _RAREST_ELISION
        joined.append(pc.binary_join_element_wise(head, tails.filter(likely), "'"))
        joined_counts.append(expected[likely])
    return pa.concat_arrays(joined), np.concatenate(joined_counts)


def _extend(
    words: pa.Array, counts: Counts, more: pa.Array, more_counts: Counts
) -> tuple[pa.Array, Counts]:
    first = pc.index_in(more, more).to_numpy() == np.arange(len(more))
    new = first & ~is_in(more, words)
    return pa.concat_arrays([words, more.filter(new)]), np.append(counts, more_counts[new])
