"""How likely a spelling is for a word that the corpus lacks. This is what keeps names whole.

Two models add up: letter 5-grams, for plain words and for names apart, and a common word joined
to an affix or another word that rare words often hold.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.lexicon.known_words import FAR, Lexicon
from typobeam.model.ngrams.kneser_ney import Counts, add_up, estimate
from typobeam.model.ngrams.language_model import backoff_of, log_prob_of, pack_logs
from typobeam.model.ngrams.vocabulary import CLASSES, NAME_SHARE, Vocabulary
from typobeam.model.text.alphabet import MAX_SYMBOLS, WORD_END, WORD_START, spell
from typobeam.native.buffers import Bytes, Strings
from typobeam.native.hashing import (
    EMPTY_HASH,
    MISSING,
    Keys,
    Table,
    build_table,
    extend,
    extend_by,
    find,
    hash_strings,
)
from typobeam.native.jit import inline, step

_ORDER = 5
_BITS = 8
_HEAD, _TAIL = EMPTY_HASH + 1024, EMPTY_HASH + 2048
_SHORTEST_PART = 3
_LONGEST_COMPOUND = 24
_MOST_EXAMPLES = 150_000


class Speller(NamedTuple):
    table: Table
    """Letter n-grams, and the counts of heads and tails."""
    novelty: NDArray[np.float64]
    """For UNKNOWN and for NAME, logs of P(class) and P(an unseen word | class)."""
    per_affix: float
    """P(a given common word) times P(an affix counted once)."""
    per_compound: float
    """P(two given common words, joined)."""


def compile_speller(vocabulary: Vocabulary, alphabet: str) -> Speller:
    keys, values = [], []
    for is_name in (False, True):
        chosen = vocabulary.is_word & ((vocabulary.capital_shares > NAME_SHARE) == is_name)
        counts = _letter_ngrams(spell(vocabulary.tokens.filter(chosen), alphabet))
        for order, level in enumerate(estimate(counts, _BITS, [WORD_START]), 1):
            keys.append(level.keys | (2 + is_name) << order * _BITS)
            values.append(pack_logs(level))
    long = pc.utf8_length(vocabulary.tokens).to_numpy() >= _SHORTEST_PART
    common = vocabulary.tokens.filter(vocabulary.is_word & long & (vocabulary.ids >= CLASSES))
    words = vocabulary.tokens.filter(vocabulary.is_word)
    rare = words[len(words) // 2 :]
    rare = rare.take(np.arange(0, len(rare), len(rare) // _MOST_EXAMPLES + 1))
    heads, tails, compounds = _affixes(rare, common)
    for seed, affixes in ((_HEAD, heads), (_TAIL, tails)):
        texts, seen = pc.value_counts(affixes).flatten()
        keys.append(hash_strings(spell(texts, alphabet), np.full(len(texts), seed)))
        values.append(seen.to_numpy().astype(np.uint32) - 1)
    classes = vocabulary.class_counts()
    novelty = np.log([classes / vocabulary.total, vocabulary.novel_counts / classes]).T.copy()
    per_affix = 1 / ((len(common) + 1000) * (len(rare) + 1000))
    table = build_table(np.concatenate(keys), np.concatenate(values))
    return Speller(table, novelty, per_affix, per_affix * compounds / (len(common) + 1000))


def _letter_ngrams(spellings: Strings) -> list[Counts]:
    """Count the longest n-grams, from which smoothing derives the shorter ones."""
    padded = np.full(len(spellings.data) + _ORDER * (len(spellings.offsets) - 1), WORD_START)
    shifts = _ORDER * np.arange(1, len(spellings.offsets)) - 1
    letters = np.arange(len(spellings.data)) + np.repeat(shifts, np.diff(spellings.offsets))
    padded[letters], padded[spellings.offsets[1:] + shifts] = spellings.data, WORD_END
    ends = np.flatnonzero(padded != WORD_START)
    keys: Keys = np.sum([padded[ends - back] << back * _BITS for back in range(_ORDER)], axis=0)
    unigrams = Counts(np.arange(MAX_SYMBOLS), np.zeros(MAX_SYMBOLS))
    if len(keys) == 0:
        return [unigrams]
    none = Counts(keys[:0], np.zeros(0))
    return [unigrams, *[none] * (_ORDER - 2), add_up(keys, np.ones(len(keys)))]


def _affixes(rare: pa.Array, common: pa.Array) -> tuple[pa.ChunkedArray, pa.ChunkedArray, int]:
    """Cut rare words everywhere. List what stands before and after common words; count pairs."""
    sizes = pc.utf8_length(rare).to_numpy()
    cuts = [(cut, rare.filter(sizes > cut)) for cut in range(1, _LONGEST_COMPOUND)]
    heads = pa.chunked_array([pc.utf8_slice_codeunits(words, 0, cut) for cut, words in cuts])
    tails = pa.chunked_array([pc.utf8_slice_codeunits(words, cut) for cut, words in cuts])
    common_head, common_tail = pc.is_in(heads, common), pc.is_in(tails, common)
    compounds = pc.sum(pc.and_(common_head, common_tail), min_count=0).as_py()
    return heads.filter(common_tail), tails.filter(common_head), compounds


@step
def letters_log_prob(table: Table, letters: Bytes, is_name: bool) -> float:
    total, recent, order = 0.0, 0, _ORDER
    for at in range(len(letters) + 1):
        recent = recent << _BITS & (1 << _ORDER * _BITS) - 1
        recent |= letters[at] & 0xFF if at < len(letters) else WORD_END
        found = find(table, _ngram_key(recent, order, is_name))
        while found == MISSING:
            order -= 1
            history = find(table, _ngram_key(recent >> _BITS, order, is_name))
            total += 0.0 if history == MISSING else backoff_of(history)
            found = find(table, _ngram_key(recent, order, is_name))
        total, order = total + log_prob_of(found), min(order + 1, _ORDER)
    return total


@inline
def _ngram_key(recent: int, order: int, is_name: bool) -> int:
    return recent & (1 << order * _BITS) - 1 | (2 + is_name) << order * _BITS


@step
def morphology_prob(speller: Speller, lexicon: Lexicon, letters: Bytes) -> float:
    total, head, affix, size = 0.0, EMPTY_HASH, _HEAD, len(letters)
    for cut in range(1, size):
        head, affix = extend(head, letters[cut - 1]), extend(affix, letters[cut - 1])
        common_head = cut >= _SHORTEST_PART and _is_common(lexicon, head)
        if common_head:
            seen = find(speller.table, extend_by(_TAIL, letters, cut, size))
            total += max(seen, 0) * speller.per_affix
        tail = extend_by(EMPTY_HASH, letters, cut, size)
        if size - cut >= _SHORTEST_PART and _is_common(lexicon, tail):
            total += max(find(speller.table, affix), 0) * speller.per_affix
            total += common_head * speller.per_compound
    return total


@inline
def _is_common(lexicon: Lexicon, key: int) -> bool:
    place = find(lexicon.table, key)
    return place != MISSING and lexicon.words[place]["reach"] == FAR
