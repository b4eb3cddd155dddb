"""Words that are taken for each other whatever their letters predict.

They differ in accents, or sound alike, or are a listed misspelling and its correction.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.lexicon.attested import pair_keys
from typobeam.model.lexicon.known_words import NOT_OFFERED, Lexicon, spelled_words
from typobeam.model.text.alphabet import spell
from typobeam.model.text.script import STAND_INS, unaccented
from typobeam.native.hashing import (
    EMPTY_HASH,
    Keys,
    Table,
    build_table,
    find_all,
    hash_strings,
    string_keys,
)

# How a candidate is related to what was typed.
BY_SPELLING, BY_ACCENTS, HOMOPHONE, NEAR_HOMOPHONE, MISREAD, STRAY, SHIFTED = range(7)
ENDING, SPACED, LISTED, DOUBLED, REGIONAL = range(7, 12)
VARIANTS = pa.schema([("typed", pa.string()), ("intended", pa.string()), ("regional", pa.bool_())])
"""Pairs of forms of one word: with another ending, or else in another region's spelling."""
UNACCENTED_SEED = EMPTY_HASH + 4096

RELATIVE = np.dtype([("key", np.int64), ("word", np.int32), ("relation", np.int32)])
# A word this much rarer than what was typed cannot win on two words of context.
_HOPELESS = 6.0


class WordPairs(NamedTuple):
    """A language's tables SOUND_ALIKES, CORRECTIONS and VARIANTS."""

    sound_alikes: pa.Table
    corrections: pa.Table
    variants: pa.Table


class Relatives(NamedTuple):
    """Accented words are listed under the hash of their letters, and others under the typo's."""

    first: Table
    listed: NDArray[np.void]
    """Sorted by key."""
    variants: Table
    """From the hashes of a pair of VARIANTS to ENDING or REGIONAL."""


def compile_relatives(
    lexicon: Lexicon, alphabet: str, pairs: WordPairs, has_accents: bool
) -> Relatives:
    """List the relatives, and flag in `lexicon` the words that have any."""
    words = spelled_words(lexicon, alphabet)
    marked = words.filter(pc.match_substring(words, "'"))
    unmarked = [pc.replace_substring(marked, "'", ""), marked, np.ones(len(marked), bool)]
    alike = pa.concat_tables([pairs.sound_alikes, pa.table(unmarked, pairs.sound_alikes.schema)])
    found = [
        _sound_alikes(lexicon, alphabet, alike),
        _corrections(lexicon, alphabet, pairs.corrections),
    ]
    if has_accents:
        found += _accented(lexicon, alphabet, words)
    listed = np.concatenate(found)
    listed = listed[np.lexsort((listed["word"], listed["key"]))]
    first = build_table(*np.unique(listed["key"], return_index=True))
    return Relatives(first, listed, _variants(pairs.variants, alphabet))


def _side_keys(pairs: pa.Table, alphabet: str) -> list[Keys]:
    sides = (pairs[side].combine_chunks() for side in ("typed", "intended"))
    return [string_keys(spell(side, alphabet)) for side in sides]


def _variants(pairs: pa.Table, alphabet: str) -> Table:
    typed, intended = _side_keys(pairs, alphabet)
    relations = np.where(pairs["regional"].to_numpy(), REGIONAL, ENDING)
    return build_table(pair_keys(typed, intended), relations)


def _listed(keys: Keys, words: Keys, relations: NDArray[np.int64] | int) -> NDArray[np.void]:
    listed = np.zeros(len(keys), RELATIVE)
    listed["key"], listed["word"], listed["relation"] = keys, words, relations
    return listed


def _sound_alikes(lexicon: Lexicon, alphabet: str, pairs: pa.Table) -> NDArray[np.void]:
    keys, meant = _side_keys(pairs, alphabet)
    typed, intended = find_all(lexicon.table, keys), find_all(lexicon.table, meant)
    priors = np.append(lexicon.words["prior"], -np.inf)
    wanted = (intended >= 0) & (priors[intended] > priors[typed] - _HOPELESS)
    lexicon.words["has_sound_alike"][typed[wanted & (typed >= 0)]] = True
    relations = np.where(pairs["exact"].to_numpy(), HOMOPHONE, NEAR_HOMOPHONE)
    return _listed(keys[wanted], intended[wanted], relations[wanted])


def _corrections(lexicon: Lexicon, alphabet: str, pairs: pa.Table) -> NDArray[np.void]:
    keys, meant = _side_keys(pairs, alphabet)
    typed, intended = find_all(lexicon.table, keys), find_all(lexicon.table, meant)
    lexicon.words["has_correction"][typed[typed >= 0]] = True
    return _listed(keys[intended >= 0], intended[intended >= 0], LISTED)


def _accented(lexicon: Lexicon, alphabet: str, words: pa.Array) -> list[NDArray[np.void]]:
    priors = lexicon.words["prior"]
    plain = {letter: unaccented(letter) for letter in alphabet if unaccented(letter) != letter}
    stripped = _respelled(words, plain)
    found = []
    for forms, unlike in (stripped, words), (_respelled(words, plain | STAND_INS), stripped):
        differs = pc.and_(pc.not_equal(forms, unlike), pc.not_equal(forms, words))
        places = np.flatnonzero(np.asarray(differs) & (lexicon.words["reach"] != NOT_OFFERED))
        spellings = spell(forms.take(places), alphabet)
        keys = hash_strings(spellings, np.full(len(places), UNACCENTED_SEED))
        found.append(_listed(keys, places, BY_ACCENTS))
        typed = find_all(lexicon.table, string_keys(spellings))
        rivalled = (typed >= 0) & (priors[places] > priors[typed] - _HOPELESS)
        lexicon.words["has_accented"][typed[rivalled]] = True
    return found


def _respelled(words: pa.Array, spellings: dict[str, str]) -> pa.Array:
    table = str.maketrans(spellings)
    return pa.array("\n".join(words.to_pylist()).translate(table).split("\n"), pa.string())
