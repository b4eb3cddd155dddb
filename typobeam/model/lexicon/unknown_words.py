"""How likely a spelling is for a word that the corpus lacks. This is what keeps names whole.

Two models add up: letter 5-grams, for plain words and for names apart, and known words joined to
an affix or to each other, as freely as the rarer words of the vocabulary are.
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
from typobeam.model.text.script import Script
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
    prefetch_key,
)
from typobeam.native.jit import inline, step

_ORDER = 5
_BITS = 8
_HEAD, _TAIL = EMPTY_HASH + 1024, EMPTY_HASH + 2048
_SHORTEST_PART = 3
_LONGEST_COMPOUND = 24
_MOST_EXAMPLES = 150_000
_MOST_STEMS = 60_000
# The share of joints that have a linking letter, for each letter that it could be.
_LINKED = 0.1
# Commoner words, such as `the`, make fewer compounds.
_COMMONEST_STEM = -8.0
_ACCENT_BEAM = 4
_MOST_ACCENTED = 31


class Speller(NamedTuple):
    table: Table
    """Letter n-grams, and the counts of heads and tails."""
    novelty: NDArray[np.float64]
    """For UNKNOWN and for NAME, logs of P(class) and P(an unseen word | class)."""
    per_affix: float
    """P(an affix counted once)."""
    compounding: float
    """The share of the rarer words that are two words joined."""
    per_stem: float
    """A word is drawn as a stem in proportion to the root of its frequency, times this."""


def compile_speller(vocabulary: Vocabulary, alphabet: str) -> Speller:
    """Fit the letter n-grams and the rates of affixes and compounds to a vocabulary."""
    keys, values = [], []
    for is_name in (False, True):
        chosen = vocabulary.is_word & ((vocabulary.capital_shares > NAME_SHARE) == is_name)
        counts = _letter_ngrams(spell(vocabulary.tokens.filter(chosen), alphabet))
        for order, level in enumerate(estimate(counts, _BITS, [WORD_START]), 1):
            keys.append(level.keys | (2 + is_name) << order * _BITS)
            values.append(pack_logs(level))
    long = pc.utf8_length(vocabulary.tokens).to_numpy() >= _SHORTEST_PART
    common = vocabulary.tokens.filter(vocabulary.is_word & long & (vocabulary.ids >= CLASSES))
    common = common[:_MOST_STEMS]
    words = vocabulary.tokens.filter(vocabulary.is_word)
    rare = words[len(words) // 2 :]
    rare = rare.take(np.arange(0, len(rare), len(rare) // _MOST_EXAMPLES + 1))
    heads, tails, compounds = _affixes(rare, common)
    for seed, affixes in ((_HEAD, heads), (_TAIL, tails)):
        texts, seen = pc.value_counts(affixes).flatten()
        keys.append(hash_strings(spell(texts, alphabet), np.full(len(texts), seed)))
        values.append(seen.to_numpy().astype(np.uint32) - 1)
    classes = vocabulary.class_counts()
    novelty = np.log([classes / vocabulary.total, _novel_counts(vocabulary) / classes]).T.copy()
    roots = np.sqrt(vocabulary.counts[vocabulary.is_word] / vocabulary.total)
    table = build_table(np.concatenate(keys), np.concatenate(values))
    examples = len(rare) + 1000
    return Speller(table, novelty, 1 / examples, compounds / examples, 1 / (roots.sum() + 30))


def _novel_counts(vocabulary: Vocabulary) -> NDArray[np.float64]:
    """Where a list is cut off, the words below it weigh about as much as its last decade (Zipf)."""
    counts = vocabulary.counts[vocabulary.is_word]
    if len(counts) == 0 or counts.min() == 1:
        return vocabulary.novel_counts
    return np.maximum(vocabulary.novel_counts, [counts[counts < 10 * counts.min()].sum(), 0])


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
def letters_log_prob(table: Table, letters: Bytes, is_name: bool) -> tuple[float, float]:
    """Return the log-probability of a spelling, and that of its least likely letter."""
    _prefetch_letters(table, letters, is_name)
    total, worst, recent, order = 0.0, 0.0, 0, _ORDER
    for at in range(len(letters) + 1):
        recent = _shifted(recent, letters[at] & 0xFF if at < len(letters) else WORD_END)
        log_prob, order = _letter_log_prob(table, recent, order, is_name)
        total, worst, order = total + log_prob, min(worst, log_prob), min(order + 1, _ORDER)
    return total, worst


@inline
def _prefetch_letters(table: Table, letters: Bytes, is_name: bool) -> None:
    recent = 0
    for at in range(len(letters) + 1):
        recent = _shifted(recent, letters[at] & 0xFF if at < len(letters) else WORD_END)
        prefetch_key(table, _ngram_key(recent, _ORDER, is_name))
        prefetch_key(table, _ngram_key(recent, _ORDER - 1, is_name))


@inline
def _shifted(recent: int, letter: int) -> int:
    return recent << _BITS & (1 << _ORDER * _BITS) - 1 | letter


@step
def _letter_log_prob(table: Table, recent: int, order: int, is_name: bool) -> tuple[float, int]:
    """Score the last of the recent letters, backing off from an order; return the order found."""
    backoff, found = 0.0, find(table, _ngram_key(recent, order, is_name))
    while found == MISSING:
        order -= 1
        history = find(table, _ngram_key(recent >> _BITS, order, is_name))
        backoff += 0.0 if history == MISSING else backoff_of(history)
        found = find(table, _ngram_key(recent, order, is_name))
    return backoff + log_prob_of(found), order


def new_accent_beam() -> NDArray[np.void]:
    """Allocate the beam that `likeliest_accents` searches with."""
    fields = [("score", np.float64), ("recent", np.int64), ("accents", np.int64)]
    return np.zeros((2, _ACCENT_BEAM + 1), fields)


@step
def likeliest_accents(table: Table, script: Script, letters: Bytes, beam: NDArray[np.void]) -> int:
    """Accent a word that no list has, by a beam search. `accented_letter` reads the result."""
    beam[0, 0]["score"] = beam[0, 0]["recent"] = beam[0, 0]["accents"] = 0
    count = 1
    for at in range(len(letters) + 1):
        letter = script.letters[
            script.letters[letters[at]]["base"] if at < len(letters) else WORD_END
        ]
        before, after, kept = beam[at & 1], beam[~at & 1], 0
        for path in before[:count]:
            for variant in range(letter["variant_count"] if at < _MOST_ACCENTED else 1):
                new = after[kept]
                new["recent"] = _shifted(path["recent"], letter["variants"][variant])
                new["accents"] = path["accents"] | variant << 2 * min(at, _MOST_ACCENTED)
                new["score"] = (
                    path["score"] + _letter_log_prob(table, new["recent"], _ORDER, False)[0]
                )
                _sort_last(after[: kept + 1])
                kept = min(kept + 1, _ACCENT_BEAM)
        count = kept
    return beam[~len(letters) & 1, 0]["accents"]


@inline
def _sort_last(paths: NDArray[np.void]) -> None:
    for at in range(len(paths) - 1, 0, -1):
        one, other = paths[at - 1], paths[at]
        if other["score"] > one["score"]:
            one["score"], other["score"] = other["score"], one["score"]
            one["recent"], other["recent"] = other["recent"], one["recent"]
            one["accents"], other["accents"] = other["accents"], one["accents"]


@inline
def accented_letter(script: Script, letter: int, accents: int, at: int) -> int:
    """Return a letter with the accent that `accents`, two bits a letter, gives it at `at`."""
    variant = accents >> 2 * at & 3 if at < _MOST_ACCENTED else 0
    return script.letters[script.letters[letter]["base"]]["variants"][variant] & 0xFF


@inline
def _ngram_key(recent: int, order: int, is_name: bool) -> int:
    return recent & (1 << order * _BITS) - 1 | (2 + is_name) << order * _BITS


@step
def formed_probs(
    speller: Speller, lexicon: Lexicon, letters: Bytes, chains: NDArray[np.float64]
) -> tuple[float, float]:
    """Return the probability of a spelling as a word with an affix, and as a compound.

    `chains` is scratch space, for the probability of each beginning as one or more stems.
    """
    affixed, head, affix, size = 0.0, EMPTY_HASH, _HEAD, len(letters)
    chains[: size + 1] = 0
    for cut in range(1, size):
        head, affix = extend(head, letters[cut - 1]), extend(affix, letters[cut - 1])
        first = _stem_prob(speller, lexicon, head) if cut >= _SHORTEST_PART else 0.0
        if first > 0:
            affixed += first * max(find(speller.table, extend_by(_TAIL, letters, cut, size)), 0)
        chains[cut] += first
        if size - cut < _SHORTEST_PART:
            continue
        last = _stem_prob(speller, lexicon, extend_by(EMPTY_HASH, letters, cut, size))
        if last > 0:
            affixed += last * max(find(speller.table, affix), 0)
        before = (chains[cut] + _LINKED * chains[cut - 1]) * speller.compounding
        chains[size] += before * last
        if before > 0 and cut > _SHORTEST_PART:
            _extend_chains(speller, lexicon, letters[cut:], chains[cut:], before)
    return affixed * speller.per_affix, chains[size]


@inline
def _extend_chains(
    speller: Speller, lexicon: Lexicon, letters: Bytes, chains: NDArray[np.float64], before: float
) -> None:
    """Add the middle stems, which like their neighbours must be longer than a last or first one."""
    key = EMPTY_HASH
    for stop in range(1, len(letters) - _SHORTEST_PART):
        key = extend(key, letters[stop - 1])
        if stop > _SHORTEST_PART:
            chains[stop] += before * _stem_prob(speller, lexicon, key)


@inline
def _stem_prob(speller: Speller, lexicon: Lexicon, key: int) -> float:
    place = find(lexicon.table, key)
    if place == MISSING or lexicon.words[place]["reach"] != FAR:
        return 0.0
    prior = lexicon.words[place]["prior"] + 0.0
    return np.exp(min(prior, 2 * _COMMONEST_STEM - prior) / 2) * speller.per_stem
