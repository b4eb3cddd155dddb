"""Unigram counts for the languages other than English, from wordfreq's lists."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.schemas.tables import UNIGRAMS
from typobeam.store.builtin.likely_typos import commonest_neighbour
from typobeam.store.builtin.word_lists import Counts, is_in, matches, read_frequencies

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


def unigram_table(language: str, frequencies: Path) -> pa.Table:
    words, counts = _without_typos(*read_frequencies(frequencies))
    # wordfreq folds case in the way that turns ς into σ and ß into ss.
    if language == "el":
        words = pc.replace_substring_regex(words, "σ$", "ς")
    if language == "de":
        words, counts = _extend(words, counts, *_sharp_s_spellings(words, counts))
    if language in _ELISIONS:
        words, counts = _extend(words, counts, *_elisions(words, counts, _ELISIONS[language]))
    unknown = np.zeros(len(words), np.int64)
    return pa.table([words, counts.round().astype(np.int64), unknown, unknown], schema=UNIGRAMS)


def _without_typos(words: pa.Array, counts: Counts) -> tuple[pa.Array, Counts]:
    rare, common = counts < _RARE, counts >= _TYPO_RATIO
    rivals = commonest_neighbour(words.filter(rare), words.filter(common), counts[common], _ENDING)
    kept = ~rare
    kept[rare] = rivals < _TYPO_RATIO * counts[rare]
    return words.filter(kept), counts[kept]


def _sharp_s_spellings(words: pa.Array, counts: Counts) -> tuple[pa.Array, Counts]:
    """Spell each word with ß too, since the list does not tell which of the two is right."""
    pattern = "([aeiouäöü])ss"
    rows = matches(words, pattern)
    first = pc.replace_substring_regex(words.filter(rows), pattern, r"\1ß", max_replacements=1)
    last = pc.replace_substring_regex(words.filter(rows), f"^(.*){pattern}", r"\1\2ß")
    return pa.concat_arrays([first, last]), np.tile(np.ceil(counts[rows] / 2), 2)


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
