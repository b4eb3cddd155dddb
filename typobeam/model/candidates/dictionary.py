"""Everything that the kernels read, as flat arrays."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.model.candidates.index import Index, compile_index, sound_classes
from typobeam.model.candidates.pruning import Pruning
from typobeam.model.channel.error_model import Channel
from typobeam.model.lexicon.attested import Attested
from typobeam.model.lexicon.fragments import compile_fragments
from typobeam.model.lexicon.known_words import (
    Lexicon,
    compile_lexicon,
    discount_misspellings,
    with_words,
)
from typobeam.model.lexicon.relatives import Relatives, WordPairs, compile_relatives
from typobeam.model.lexicon.unknown_words import Speller, compile_speller
from typobeam.model.ngrams.vocabulary import Vocabulary
from typobeam.model.text.alphabet import (
    code_points,
    learn_alphabet,
    letter_counts,
    with_letters,
)
from typobeam.model.text.script import Script, compile_script, uses_accents
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import Table


class Dictionary(NamedTuple):
    """What is compiled from the unigram table, and from its language's word lists."""

    alphabet: str
    letter_shares: NDArray[np.float64]
    lexicon: Lexicon
    speller: Speller
    fragments: Table
    relatives: Relatives
    near_words: Index
    indexed: int
    """How many words the index covers. Any after them were added."""


class Model(NamedTuple):
    """What proposes and weighs the candidates of a typed string, out of context."""

    script: Script
    lexicon: Lexicon
    speller: Speller
    fragments: Table
    relatives: Relatives
    attested: Attested
    indexes: tuple[Index, Index]
    """Of the corpus's words, and of those added."""
    sounds: Bytes
    channel: Channel
    pruning: Pruning
    mends_endings: bool = False


def compile_dictionary(
    vocabulary: Vocabulary, pairs: WordPairs, misspellings: pa.Array
) -> Dictionary:
    """Index a vocabulary, with what the word lists of its language say of its words."""
    words, counts = (
        vocabulary.tokens.filter(vocabulary.is_word),
        vocabulary.counts[vocabulary.is_word],
    )
    alphabet = learn_alphabet(words, counts)
    letters = letter_counts(words, counts)
    shares = np.array([letters[letter] for letter in alphabet]) / max(letters.total(), 1)
    lexicon = compile_lexicon(vocabulary, alphabet)
    near_words = compile_index(lexicon, alphabet)
    discount_misspellings(lexicon, alphabet, misspellings)
    return Dictionary(
        alphabet,
        shares,
        lexicon,
        compile_speller(vocabulary, alphabet),
        compile_fragments(lexicon),
        compile_relatives(lexicon, alphabet, pairs, uses_accents(alphabet, shares)),
        near_words,
        len(lexicon.words),
    )


def with_added_words(dictionary: Dictionary, added: pa.Table) -> Dictionary:
    """Add rows of ADDED_WORDS to the lexicon."""
    letters = "".join(map(chr, np.unique(code_points(added["word"].combine_chunks())[0])))
    alphabet = with_letters(dictionary.alphabet, letters)
    lexicon = with_words(dictionary.lexicon, added, alphabet, dictionary.speller.novelty[0, 0])
    return dictionary._replace(alphabet=alphabet, lexicon=lexicon)


def assemble_model(
    dictionary: Dictionary, channel: Channel, attested: Attested, pruning: Pruning, language: str
) -> Model:
    """Gather the parts that the search reads, and index any words added to the dictionary."""
    lexicon, alphabet = dictionary.lexicon, dictionary.alphabet
    added = Index(np.zeros(2, np.int32), np.zeros(0, np.int64))
    if dictionary.indexed < len(lexicon.words):
        added = compile_index(lexicon, alphabet, dictionary.indexed)
    return Model(
        compile_script("".join(map(chr, channel.points)), dictionary.letter_shares, language),
        lexicon,
        dictionary.speller,
        dictionary.fragments,
        dictionary.relatives,
        attested,
        (dictionary.near_words, added),
        sound_classes(alphabet),
        channel,
        pruning,
    )
