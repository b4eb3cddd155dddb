"""The words that the corrector knows: spellings, frequencies and ids in the language model."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.lexicon.inflections import unseen_inflections
from typobeam.model.ngrams.vocabulary import CLASSES, NAME, NAME_SHARE, UNKNOWN, Vocabulary
from typobeam.model.text.alphabet import MAX_LETTERS, code_points, is_spelled, spell
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import Table, empty_table, find_all, insert, string_keys

# How far from a word a typo may be and still be offered it.
NOT_OFFERED, NEAR, FAR = range(3)

WORD = np.dtype(
    [
        ("start", np.int32),
        ("id", np.int32),
        # Logs of P(word), P(word | its id), P(no capital | word) and P(capital | word).
        ("prior", np.float32),
        ("emission", np.float32),
        ("lower", np.float32),
        ("capital", np.float32),
        ("size", np.uint8),
        ("reach", np.uint8),
        ("protected", np.bool_),
        ("has_sound_alike", np.bool_),
        ("has_accented", np.bool_),
        ("has_correction", np.bool_),
    ],
    align=True,
)
RARE_WORD_PRIOR = -14.0
"""A word with a lower log-probability is rare: it is doubted whatever its context."""
MAX_ADDED_WORDS = 140_000
ADDED_WORDS = pa.schema([("word", pa.string()), ("share", pa.float64()), ("protected", pa.bool_())])

# How often writers who use capitals leave one off a name, or put one on a plain word.
_DROPPED_CAPITAL, _STRAY_CAPITAL = 0.02, 0.005
# The log of the share of a listed misspelling's uses that were meant.
_MEANT = -5.0


class Lexicon(NamedTuple):
    words: NDArray[np.void]
    """Commonest first, then those added."""
    spellings: Bytes
    table: Table
    """From the hash of a spelling to its place in `words`."""
    marks: NDArray[np.int32]
    """The id of each punctuation mark, by code point."""
    usual_prior: float
    """The mean `prior` of the words of running text."""


def compile_lexicon(vocabulary: Vocabulary, alphabet: str) -> Lexicon:
    """Index a vocabulary's words and their likely unseen inflections, commonest first."""
    places = np.flatnonzero(vocabulary.is_word & _fits(vocabulary.tokens, alphabet))
    texts, counts = vocabulary.tokens.take(places), vocabulary.discounted_counts()[places]
    guessed, expected, bases = unseen_inflections(texts, vocabulary.counts[places])
    shares = vocabulary.capital_shares[np.concatenate([places, places[bases]])]
    ids = np.where(shares > NAME_SHARE, NAME, UNKNOWN)
    ids[: len(places)] = vocabulary.ids[places]
    counts = np.concatenate([counts, expected * counts.min(initial=1) / 2])
    words = _new_words(ids, counts / vocabulary.total, shares)
    words["emission"] = np.log(counts / vocabulary.class_counts()[(ids == NAME) * 1])
    words["emission"][ids >= CLASSES] = 0
    words["reach"] = np.where(ids >= CLASSES, FAR, NEAR)
    words["reach"][: len(places)][(ids[: len(places)] < CLASSES) & (counts[: len(places)] < 1)] = 0
    texts = pa.concat_arrays([texts, guessed])
    order = np.argsort(-counts, kind="stable")
    order = order[pc.utf8_length(texts).to_numpy()[order] <= MAX_LETTERS]
    table = empty_table(len(order) + MAX_ADDED_WORDS)
    usual_prior = float(np.average(words["prior"], weights=counts)) if len(words) else 0.0
    empty = Lexicon(words[:0], np.zeros(0, np.uint8), table, _mark_ids(vocabulary), usual_prior)
    return _appended(empty, words[order], texts.take(order), alphabet)


def with_words(lexicon: Lexicon, added: pa.Table, alphabet: str, novelty: float) -> Lexicon:
    """Add rows of ADDED_WORDS, each in place of any entry that the lexicon has for it.

    `novelty` is log P(UNKNOWN), which new words share.
    """
    texts, protected = added["word"].combine_chunks(), added["protected"].to_numpy()
    places = find_all(lexicon.table, string_keys(spell(texts, alphabet)))
    words = _new_words(np.full(len(texts), UNKNOWN), added["share"].to_numpy(), 0.5)
    words["emission"] = words["prior"] - novelty
    common = places >= 0
    common[common] = lexicon.words["prior"][places[common]] > words["prior"][common]
    words[common] = lexicon.words[places[common]]
    words["reach"], words["protected"] = FAR, protected
    order = np.argsort(-words["prior"], kind="stable")
    order = order[(_fits(texts, alphabet) & (protected | ~common))[order]]
    copy = lexicon._replace(table=lexicon.table.copy())
    extended = _appended(copy, words[order], texts.take(order), alphabet)
    extended.words["reach"][places[order][places[order] >= 0]] = NOT_OFFERED
    return extended


def spelled_words(lexicon: Lexicon, alphabet: str) -> pa.Array:
    """Return the lexicon's words as strings, in its order."""
    points = np.array([ord(letter) for letter in alphabet], np.uint32)[lexicon.spellings]
    text = np.insert(points, lexicon.words["start"][1:], ord("\n")).tobytes().decode("utf-32-le")
    return pa.array(text.split("\n")[: len(lexicon.words)], pa.string())


def _fits(texts: pa.Array, alphabet: str) -> NDArray[np.bool_]:
    return is_spelled(spell(texts, alphabet)) & (pc.utf8_length(texts).to_numpy() <= MAX_LETTERS)


def _new_words(
    ids: NDArray[np.int64], shares: NDArray[np.float64], capital: NDArray[np.float64] | float
) -> NDArray[np.void]:
    words = np.zeros(len(ids), WORD)
    words["id"], words["prior"] = ids, np.log(shares)
    words["lower"] = np.log(1 - capital * (1 - _DROPPED_CAPITAL))
    words["capital"] = np.log(_STRAY_CAPITAL + capital * (1 - _STRAY_CAPITAL))
    return words


def _appended(lexicon: Lexicon, words: NDArray[np.void], texts: pa.Array, alphabet: str) -> Lexicon:
    spellings = spell(texts, alphabet)
    words["start"] = len(lexicon.spellings) + spellings.offsets[:-1]
    words["size"] = np.diff(spellings.offsets)
    places = np.arange(len(lexicon.words), len(lexicon.words) + len(words), dtype=np.uint32)
    insert(lexicon.table, string_keys(spellings), places)
    return lexicon._replace(
        # A cached lexicon's dtype is not quite WORD, and a new type would be compiled for again.
        words=np.concatenate([lexicon.words, words], dtype=lexicon.words.dtype),
        spellings=np.concatenate([lexicon.spellings, spellings.data]),
    )


def _mark_ids(vocabulary: Vocabulary) -> NDArray[np.int32]:
    """Give each character the id of the commonest mark that begins with it."""
    places = np.flatnonzero(vocabulary.is_mark & (vocabulary.ids >= CLASSES))[::-1]
    points, offsets = code_points(vocabulary.tokens.take(places))
    marks = np.zeros(0x10000, np.int32)
    marks[np.minimum(points[offsets[:-1]], 0xFFFF)] = vocabulary.ids[places]
    return marks


def discount_misspellings(lexicon: Lexicon, alphabet: str, misspellings: pa.Array) -> None:
    """Lower the probability of listed misspellings, which a corpus counts as if they were words."""
    places = find_all(lexicon.table, string_keys(spell(misspellings, alphabet)))
    for field in "prior", "emission":
        lexicon.words[field][places[places >= 0]] += _MEANT
