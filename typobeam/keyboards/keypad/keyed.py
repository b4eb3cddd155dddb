"""A dictionary for the keypad, and text as a sequence of its match lists."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.keyboards.keypad.keys import (
    NO_MATCH,
    Ids,
    MatchLists,
    match_lists,
    places,
    signatures,
)
from typobeam.model.ngrams.vocabulary import END, NAME, SILENT, UNKNOWN, Vocabulary
from typobeam.model.ngrams.words import token_ids
from typobeam.model.text.tokens import END as END_TOKEN
from typobeam.model.text.tokens import Tokens
from typobeam.native.buffers import Strings, from_arrow, to_arrow

# Stands for a word of which only the digits are known.
HIDDEN = -2


class Dictionary(NamedTuple):
    """Words go by their places in `tokens`, which holds punctuation too."""

    tokens: Strings
    digits: Strings
    """The keys of each match list."""
    lists: MatchLists
    ids: Ids
    """Each word's id in the language model, which rare words share."""
    within_id: NDArray[np.float32]
    """The log of each word's share of its id."""
    capitalised: NDArray[np.bool_]


class Keyed(NamedTuple):
    """One entry for each token. A token with no match list is only context."""

    match_list: Ids
    word: Ids
    """The word meant: HIDDEN if it is not told, NO_MATCH if the dictionary lacks it."""
    language_id: Ids
    is_keyed: NDArray[np.bool_]


class Choices(NamedTuple):
    """For each token with a match list, the word offered first and the cycles to the one meant."""

    word: Ids
    cycles: Ids


def build_dictionary(vocabulary: Vocabulary) -> Dictionary:
    """Group a vocabulary's words by the digits that type them."""
    digits, lists = match_lists(vocabulary.tokens, vocabulary.counts)
    within_id = np.zeros(len(vocabulary.ids), np.float32)
    for shared, total in zip((UNKNOWN, NAME), vocabulary.class_counts(), strict=True):
        rows = vocabulary.ids == shared
        within_id[rows] = np.log(np.maximum(vocabulary.discounted_counts()[rows], 0.1) / total)
    return Dictionary(
        from_arrow(vocabulary.tokens),
        from_arrow(digits),
        lists,
        vocabulary.ids.astype(np.int32),
        within_id,
        vocabulary.capital_shares > 0.5,
    )


def key_text(dictionary: Dictionary, lines: pa.Array) -> Keyed:
    """Key in ordinary text, remembering the words meant."""
    tokens, spellings, rows = token_ids(lines)
    return _key(dictionary, tokens, spellings, signatures(spellings), rows)


def read_digits(dictionary: Dictionary, lines: pa.Array) -> tuple[Tokens, Keyed]:
    """Read lines in which each run of digits is a word. Other tokens stand for themselves."""
    tokens, spellings, rows = token_ids(lines)
    digits = pc.if_else(pc.match_substring_regex(spellings, "[0-9]"), spellings, None)
    keyed = _key(dictionary, tokens, spellings, digits, rows)
    keyed.word[keyed.is_keyed] = HIDDEN
    keyed.language_id[keyed.is_keyed] = UNKNOWN
    return tokens, keyed


def _key(
    dictionary: Dictionary, tokens: Tokens, spellings: pa.Array, digits: pa.Array, rows: Ids
) -> Keyed:
    words = places(spellings, to_arrow(dictionary.tokens))
    is_keyed = digits.is_valid().to_numpy(zero_copy_only=False)
    ids = np.append(dictionary.ids, np.int32(SILENT))[words]
    ids[is_keyed & (words == NO_MATCH)] = UNKNOWN
    lists = places(digits, to_arrow(dictionary.digits))
    keyed = Keyed(lists[rows], words[rows], ids[rows], is_keyed[rows])
    keyed.language_id[tokens.items["kind"] == END_TOKEN] = END
    return keyed
