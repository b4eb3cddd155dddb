"""Choose the English words: all that the sources list, less the typos among them."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.store.builtin import word_lists
from typobeam.store.builtin.likely_typos import commonest_neighbour
from typobeam.store.builtin.word_lists import Counts, Mask, is_in, is_word, look_up, matches

# A word that no dictionary has is taken for a typo if a neighbour is commoner by the first
# ratio, and admitted only as a name if one is commoner by the second.
_TYPO_RATIO = 1000
_DOUBTFUL_RATIO = 30
# Short words this common are abbreviations and particles, not typos, and take either case.
_SHORT = "^.{1,3}$"
_ESTABLISHED = 100
# Rewrites tried before looking a word up: strip a clitic, or spell it as in America.
_PLAIN_FORMS = (
    (r"^(ca|wo|sha|ai)n't$", "not"),
    (r"(n't|'(s|d|ll|re|ve|m))$", ""),
    (r"(..[iy])s(e|ed|es|er|ers|ing|able|ation|ations|ational)$", r"\1z\2"),
    (r"(..)our", r"\1or"),
)
_NOT_ASCII = r"[^\x00-\x7f]"
_SURE, _LIKELY, _EVEN = 1.0, 0.9, 0.5
# The share of all text that is taken to be technical, and the uses there that make a word.
_TECHNICAL_SHARE, _FEWEST_USES = 0.15, 4


class Vocabulary(NamedTuple):
    """The chosen words, with their frequencies and their use of capitals."""

    words: pa.Array
    written: Counts
    """How often each word is met in writing."""
    lower: Counts
    capitalised: Counts
    """The shares of a word's uses in each case; both are 0 where nothing tells."""


def choose_words(files: dict[str, Path], spoken: pa.Array) -> Vocabulary:
    """Merge the word lists, drop the likely typos, and estimate how often each has a capital."""
    frequent, frequent_counts = word_lists.read_frequencies(files["frequencies"])
    dictionary = dictionary_words(files)
    pronounced = pa.concat_arrays([spoken, word_lists.read_words(files["pronunciations"])])
    terms, term_counts = _technical_words(files)
    jargon = word_lists.read_words(files["terms"])
    words = pc.unique(pa.concat_arrays([frequent, dictionary, spoken, terms, jargon]))
    words = words.filter(is_word(words) & matches(words, r"^[\p{Latin}']+$"))
    written = look_up(words, frequent, frequent_counts)
    as_term = look_up(words, terms, term_counts)
    written = np.maximum(written, as_term)
    written[written == 0] = 1

    ordinary = is_ordinary(words, word_lists.read_words(files["ordinary_words"]))
    listed = is_in(words, dictionary)
    named = is_in(words, pronounced)
    typo = is_in(words, misspellings(files))
    established = matches(words, _SHORT) & (written >= _ESTABLISHED)
    established |= is_in(words, jargon) & ~named
    # Typos do not add accents.
    unvouched = ~(listed | ordinary | named | established | typo) & matches(words, "^[a-z']+$")
    rivalry = _rivalry(words, written, unvouched)
    typo |= rivalry >= _TYPO_RATIO

    capitalised = np.select(
        [
            matches(words, "^i('(m|d|ll|ve))?$"),
            ordinary | matches(words, "^.$"),
            established | is_in(words, _corrections(files)) | (as_term >= written),
            rivalry >= _DOUBTFUL_RATIO,
        ],
        [_SURE, 0.0, _EVEN, _SURE],
        _LIKELY,
    )
    lower = np.where(capitalised > 0, 1 - capitalised, 0.0)
    return Vocabulary(words.filter(~typo), written[~typo], lower[~typo], capitalised[~typo])


def _technical_words(files: dict[str, Path]) -> tuple[pa.Array, Counts]:
    """List the words of the technical corpora, with the counts that these give them in all text."""
    usage = word_lists.read_usage(files["usage"])
    counts = usage["technical"].to_numpy()
    wanted, scale = counts >= _FEWEST_USES, word_lists.CORPUS_SIZE / max(counts.sum(), 1)
    return usage["word"].combine_chunks().filter(wanted), counts[wanted] * scale * _TECHNICAL_SHARE


def dictionary_words(files: dict[str, Path]) -> pa.Array:
    """List the dictionary's words, and the corrections of codespell that it lacks."""
    return pa.concat_arrays([word_lists.read_words(files["dictionary"]), _corrections(files)])


def _corrections(files: dict[str, Path]) -> pa.Array:
    """List codespell's corrections that the dictionary lacks, most of them words of software."""
    words = word_lists.read_typos(files["typos"])["intended"].combine_chunks().unique()
    is_new = ~is_in(words, word_lists.read_words(files["dictionary"]))
    # Shorter ones are often pieces, such as `doesn`.
    return words.filter(is_new & matches(words, "^[a-z]{7,}$"))


def misspellings(files: dict[str, Path]) -> pa.Array:
    """List codespell's typos, and the non-words that are commoner with an apostrophe."""
    if "typos" not in files:
        return pa.array([], pa.string())
    names = "typos", "frequencies", "dictionary", "ordinary_words"
    return _misspellings(*(files[name] for name in names))


@cache
def _misspellings(typos: Path, frequencies: Path, dictionary: Path, not_names: Path) -> pa.Array:
    frequent, counts = word_lists.read_frequencies(frequencies)
    known = word_lists.read_typos(typos)["typed"].combine_chunks()
    words = pa.concat_arrays([known, frequent.filter(_lacks_apostrophe(frequent, counts))])
    listed = is_in(words, word_lists.read_words(dictionary))
    ordinary = is_ordinary(words, word_lists.read_words(not_names))
    is_known = np.arange(len(words)) < len(known)
    return words.filter(np.where(is_known, ~(listed & ordinary), ~(listed | ordinary))).unique()


def is_ordinary(words: pa.Array, ordinary_words: pa.Array) -> Mask:
    """Tell which words are not only names, by a word-game list that admits no names."""
    # Few words have another form, and finding those takes less time than rewriting them all.
    varies = matches(words, "|".join([_NOT_ASCII, *(pattern for pattern, _ in _PLAIN_FORMS)]))
    decomposed = pc.utf8_normalize(words.filter(varies), "NFD")
    forms = [pc.replace_substring_regex(decomposed, r"\pM", "")]
    for pattern, replacement in _PLAIN_FORMS:
        forms.append(pc.replace_substring_regex(forms[-1], pattern, replacement))
    # One look-up for all the forms, since each look-up hashes the whole list.
    found = is_in(pa.concat_arrays([words, *forms]), ordinary_words)
    ordinary = found[: len(words)]
    ordinary[varies] = found[len(words) :].reshape(len(forms), len(decomposed)).any(axis=0)
    return ordinary


def _lacks_apostrophe(words: pa.Array, counts: Counts) -> Mask:
    marked = matches(words, "'")
    bare = pc.replace_substring(words.filter(marked), "'", "")
    return look_up(words, bare, counts[marked]) > 2 * counts


def _rivalry(words: pa.Array, counts: Counts, wanted: Mask) -> Counts:
    """Return how many times commoner each wanted word's commonest neighbour is."""
    common = counts >= _DOUBTFUL_RATIO
    rivals = np.zeros(len(words))
    rivals[wanted] = commonest_neighbour(words.filter(wanted), words.filter(common), counts[common])
    return rivals / counts
