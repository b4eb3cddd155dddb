"""Everything that the kernels read, as flat arrays."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.errors import TypobeamError
from typobeam.model.candidates.index import Index, compile_index
from typobeam.model.channel.error_model import Channel
from typobeam.model.channel.word_pairs import plain_words
from typobeam.model.lexicon.known_words import (
    MAX_USER_WORDS,
    Lexicon,
    compile_lexicon,
    with_user_words,
)
from typobeam.model.lexicon.unknown_words import Speller, compile_speller
from typobeam.model.ngrams.vocabulary import Vocabulary
from typobeam.model.text.alphabet import (
    code_points,
    learn_alphabet,
    letter_counts,
    spell,
    with_letters,
)
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import find_all, string_keys


class Dictionary(NamedTuple):
    """What is compiled from the unigram table alone."""

    alphabet: str
    letter_shares: NDArray[np.float64]
    lexicon: Lexicon
    speller: Speller
    neighbours: Index


class Model(NamedTuple):
    """What proposes and weighs the candidates of a typed string, out of context."""

    lexicon: Lexicon
    speller: Speller
    indexes: tuple[Index, Index]
    """Of the corpus's words, and of the user's."""
    sounds: Bytes
    channel: Channel
    weights: Any


def compile_dictionary(vocabulary: Vocabulary) -> Dictionary:
    words, counts = (
        vocabulary.tokens.filter(vocabulary.is_word),
        vocabulary.counts[vocabulary.is_word],
    )
    alphabet = learn_alphabet(words, counts)
    letters = letter_counts(words, counts)
    shares = np.array([letters[letter] for letter in alphabet]) / max(letters.total(), 1)
    lexicon = compile_lexicon(vocabulary, alphabet)
    speller = compile_speller(vocabulary, alphabet)
    return Dictionary(alphabet, shares, lexicon, speller, compile_index(lexicon, alphabet))


def split_terms(terms: tuple[str, ...]) -> pa.Array:
    """Fold a user's terms and cut them into distinct words."""
    words = pc.split_pattern(plain_words(pa.array(terms, pa.string())), " ").flatten().unique()
    words = words.filter(pc.match_substring_regex(words, r"^\PN+$"))
    if len(words) > MAX_USER_WORDS:
        raise TypobeamError(
            f"{len(words):,} words of your own are too many; the limit is {MAX_USER_WORDS:,}. "
            "Count them as a corpus instead."
        )
    return words


def with_terms(dictionary: Dictionary, words: pa.Array) -> Dictionary:
    """Add protected words to the lexicon. The index still covers only the corpus's words."""
    letters = "".join(map(chr, np.unique(code_points(words)[0])))
    alphabet = with_letters(dictionary.alphabet, letters)
    places = find_all(dictionary.lexicon.table, string_keys(spell(words, alphabet)))
    novelty = dictionary.speller.novelty[0, 0]
    lexicon = with_user_words(dictionary.lexicon, words, places, alphabet, novelty)
    return dictionary._replace(alphabet=alphabet, lexicon=lexicon)
