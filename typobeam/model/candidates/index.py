"""An index from a typed string to the words near it, by spelling or by sound.

Two strings are near if deleting a few letters from the start of each makes them equal. A sound key
is a word's consonants, with those that are often confused made one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.lexicon.known_words import FAR, NOT_OFFERED, Lexicon
from typobeam.model.text.alphabet import MAX_LETTERS, MAX_SYMBOLS, base_letter
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import EMPTY_HASH, Keys, count_bits, extend, extend_by, place
from typobeam.native.jit import inline, kernel, step

MAX_KEYS = 48

_PREFIX, _SOUND_PREFIX = 7, 6
_SOUND_SEED = EMPTY_HASH + 512
_SILENT_LETTERS = "aeiouyhwæøœ'"
_ALIKE = ("ckqsxzß", "gj", "dt", "bp", "fv", "mn")
_SILENT, _OPENING_VOWEL = 0, 1

# A posting packs what is needed to dismiss most words without aligning them.
_MASK_BITS, _SIZE_BITS, _RARITY_BITS = 26, 6, 8
_RARITY_STEPS = 8


class Index(NamedTuple):
    """Bucket `b` holds `postings[starts[b]:starts[b + 1]]`, commonest word first."""

    starts: NDArray[np.int32]
    postings: NDArray[np.int64]


def sound_classes(alphabet: str) -> Bytes:
    """Map each symbol to its class of letters that sound alike, or mark it as silent."""
    classes = np.arange(MAX_SYMBOLS, dtype=np.uint8)
    for symbol, letter in enumerate(map(base_letter, alphabet)):
        first = next((group[0] for group in _ALIKE if letter in group), letter)
        classes[symbol] = alphabet.find(first) if first in alphabet else symbol
        if letter in _SILENT_LETTERS:
            classes[symbol] = _SILENT
    return classes


def compile_index(lexicon: Lexicon, alphabet: str, first_word: int = 0) -> Index:
    """Index the words from a place in the lexicon onward."""
    reach = lexicon.words["reach"][first_word:]
    room = np.count_nonzero(reach == FAR) * MAX_KEYS + len(reach) * (_PREFIX + 1)
    listed = np.empty((room, 2), np.int64)
    buckets = int(room) // 8 + 1
    scratch = np.zeros(MAX_KEYS, np.int64), np.zeros(MAX_LETTERS, np.uint8)
    size = _list_postings(lexicon, sound_classes(alphabet), (first_word, buckets), scratch, listed)
    order = np.sort(listed[:size, 0] << 32 | np.arange(size))
    starts = np.searchsorted(order, np.arange(buckets + 1) << 32).astype(np.int32)
    return Index(starts, listed[order & 0xFFFFFFFF, 1])


@kernel
def _list_postings(
    lexicon: Lexicon,
    sounds: Bytes,
    plan: tuple[int, int],
    scratch: tuple[Keys, Bytes],
    listed: NDArray[np.int64],
) -> int:
    """Write a bucket and a posting for each key of each word; count them."""
    (first_word, buckets), (keys, sound), size = plan, scratch, 0
    for index in range(first_word, len(lexicon.words)):
        word = lexicon.words[index]
        if word["reach"] == NOT_OFFERED:
            continue
        letters = lexicon.spellings[word["start"] : word["start"] + word["size"]]
        rarity = rarity_of(word["prior"] + 0.0)
        posting = ((index << _RARITY_BITS | rarity) << _SIZE_BITS | len(letters)) << _MASK_BITS
        posting, count = posting | letter_mask(letters), 0
        for deleted in range(word["reach"] + 1):
            count += spelling_keys(letters, deleted, keys[count:])
        if word["reach"] == FAR:
            count += sound_keys(letters, sounds, sound, keys[count:])
        for key in keys[:count]:
            listed[size, 0], listed[size, 1] = place(key, buckets), posting
            size += 1
    return size


@inline
def spelling_keys(letters: Bytes, deleted: int, keys: Keys) -> int:
    """Hash a word's first letters with `deleted` of them left out; return how many keys."""
    return _deletions(letters[:_PREFIX], deleted, EMPTY_HASH, keys)


@step
def sound_keys(letters: Bytes, sounds: Bytes, sound: Bytes, keys: Keys) -> int:
    """Hash a word's sound key, whole and, if long, less each sound; return how many keys."""
    sound[0] = sounds[letters[0]] if sounds[letters[0]] != _SILENT else _OPENING_VOWEL
    size = 1
    for letter in letters[1:]:
        if sounds[letter] != _SILENT and sounds[letter] != sound[size - 1] and size < _SOUND_PREFIX:
            sound[size] = sounds[letter]
            size += 1
    count = _deletions(sound[:size], 0, _SOUND_SEED, keys)
    if size > 2:
        count += _deletions(sound[:size], 1, _SOUND_SEED, keys[1:])
    return count


@step
def consonants_key(letters: Bytes, sounds: Bytes) -> int:
    """Hash all the consonants of a word, as a sound key has its first few."""
    key, last = _SOUND_SEED, _SILENT
    for letter in letters:
        if sounds[letter] != _SILENT and sounds[letter] != last:
            last = sounds[letter] & 0xFF
            key = extend(key, last)
    return key


@step
def _deletions(letters: Bytes, deleted: int, seed: int, keys: Keys) -> int:
    """Hash each way to delete exactly 0, 1 or 2 letters; count the ways."""
    size, count, head = len(letters), 0, seed
    if deleted == 0:
        keys[0] = extend_by(seed, letters, 0, size)
        return 1
    for first in range(size):
        if first == 0 or letters[first] != letters[first - 1]:
            middle = head
            for second in range(first + 1, size):
                if deleted == 2:
                    keys[count] = extend_by(middle, letters, second + 1, size)
                    count += 1
                middle = extend(middle, letters[second])
            if deleted == 1:
                keys[count] = middle
                count += 1
        head = extend(head, letters[first])
    return count


@inline
def letter_mask(letters: Bytes) -> int:
    """Set a bit for each letter of a word. Several letters may share a bit."""
    mask = 0
    for letter in letters:
        mask |= 1 << (letter & 0xFF) % _MASK_BITS
    return mask


@inline
def posted_word(posting: int) -> int:
    """Unpack from a posting its word's place in the lexicon."""
    return posting >> _MASK_BITS + _SIZE_BITS + _RARITY_BITS


@inline
def posted_rarity(posting: int) -> int:
    """Unpack from a posting its word's rarity: minus its log-probability, in whole steps."""
    return posting >> _MASK_BITS + _SIZE_BITS & (1 << _RARITY_BITS) - 1


@inline
def rarity_of(prior: float) -> int:
    """Turn a log-probability into the small number that postings hold."""
    return int(min(max(-prior * _RARITY_STEPS, -1.0), (1 << _RARITY_BITS) - 1))


@inline
def least_distance(posting: int, mask: int, size: int) -> int:
    """Bound the distance from below, by length and by the letters that only one side has."""
    other = posting & (1 << _MASK_BITS) - 1
    longer = (posting >> _MASK_BITS & (1 << _SIZE_BITS) - 1) - size
    gained, lost = count_bits(other & ~mask), count_bits(mask & ~other)
    return max(gained + max(-longer, 0), lost + max(longer, 0))
