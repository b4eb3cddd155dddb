"""Scan the index for the words that some typed letters could be an error for."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.index import (
    Index,
    least_distance,
    letter_mask,
    posted_rarity,
    posted_word,
    rarity_of,
    sound_keys,
    spelling_keys,
)
from typobeam.model.candidates.proposals import errors_bound, propose
from typobeam.model.candidates.search_space import SEEN_SLOTS, Search
from typobeam.model.channel.alignment import distance
from typobeam.model.lexicon.known_words import NOT_OFFERED
from typobeam.native.hashing import place, prefetch
from typobeam.native.jit import inline, step

BY_SOUND = 3
"""In place of a number of letters to delete."""
_POSTINGS_PER_LINE = 8


class Gap(NamedTuple):
    """Word number `word` of the draft is to be found, for the letters `start` to `stop`."""

    word: int
    start: int
    stop: int
    others: float
    """What the rest of the draft adds to its total."""


class _Sieve(NamedTuple):
    mask: int
    size: int
    fewest_errors: int
    most_errors: int


@step
def scan(model: Model, search: Search, gap: Gap, depths: tuple[int, int]) -> None:
    """Propose the draft with each word found by deleting a range of numbers of letters."""
    letters, query = search.letters[gap.start : gap.stop], search.query
    for at in range(len(letters)):
        search.positions[letters[at]] |= 1 << at
    query["stamp"] += depths[0] == 0
    for depth in range(depths[0], depths[1] + 1):
        most = min(query["max_edits"], 2 + (len(letters) >= 7) + (depth == BY_SOUND))
        most = 1 if search.draft["size"] > 1 else most
        sieve = _Sieve(letter_mask(letters), len(letters), max(depth, 1), most)
        _set_limits(model, search, gap, sieve)
        if search.limits[sieve.fewest_errors] < 0:
            continue
        if depth == BY_SOUND:
            count = sound_keys(letters, model.sounds, search.strings[2], search.keys)
        else:
            count = spelling_keys(letters, depth, search.keys)
        for index in model.indexes:
            if len(index.postings) > 0:
                shortlist = search.shortlist[: _sift(search, index, count, sieve)]
                _propose_near(model, search, gap, sieve, shortlist)
    for letter in letters:
        search.positions[letter] = 0


@step
def prefetch_near_words(model: Model, search: Search, postings: bool) -> None:
    """Start loading the buckets that the first scan will read: their starts, or their postings."""
    letters, index = search.letters[: search.query["size"]], model.indexes[0]
    count = spelling_keys(letters, 0, search.keys)
    for key in search.keys[: count + spelling_keys(letters, 1, search.keys[count:])]:
        bucket = place(key, len(index.starts) - 1)
        if postings:
            prefetch(index.postings, index.starts[bucket])
        else:
            prefetch(index.starts, bucket)


@inline
def _set_limits(model: Model, search: Search, gap: Gap, sieve: _Sieve) -> None:
    """Work out the rarest word that could reach the floor with each number of errors."""
    query, spaces = search.query, search.draft["size"] - 1
    room = gap.others - query["floor"]
    for errors in range(len(search.limits)):
        bound = errors_bound(model, query, max(errors, sieve.fewest_errors) + spaces)
        search.limits[errors] = rarity_of(-room - bound) if errors <= sieve.most_errors else -1


@inline
def _sift(search: Search, index: Index, keys: int, sieve: _Sieve) -> int:
    """Shortlist the new postings of `search.keys` that may be near and common enough."""
    buckets, limits, shortlist = search.buckets[:keys], search.limits, search.shortlist
    for at in range(keys):
        buckets[at] = place(search.keys[at], len(index.starts) - 1)
        prefetch(index.starts, buckets[at])
    for bucket in buckets:
        prefetch(index.postings, index.starts[bucket])
        prefetch(
            index.postings, min(index.starts[bucket] + _POSTINGS_PER_LINE, index.starts[bucket + 1])
        )
    count, rarest, seen, stamp = 0, limits[0], search.seen, search.query["stamp"] << 24
    for bucket in buckets:
        for posting in index.postings[index.starts[bucket] : index.starts[bucket + 1]]:
            if posted_rarity(posting) > rarest or count == len(shortlist):
                break
            errors = least_distance(posting, sieve.mask, sieve.size)
            # Branches on these tests would often be mispredicted. A far word rewrites slot 0.
            is_near = posted_rarity(posting) <= limits[min(errors, len(limits) - 1)]
            slot = (posted_word(posting) & SEEN_SLOTS - 1) * is_near
            change = (seen[slot] ^ (stamp | posted_word(posting))) * is_near
            seen[slot] ^= change
            shortlist[count], count = posting, count + (change != 0)
    return count


@inline
def _propose_near(
    model: Model, search: Search, gap: Gap, sieve: _Sieve, shortlist: NDArray[np.int64]
) -> None:
    words, spellings = model.lexicon.words, model.lexicon.spellings
    for posting in shortlist:
        prefetch(words, posted_word(posting))
    for posting in shortlist:
        prefetch(spellings, words[posted_word(posting)]["start"])
    floor = search.query["floor"]
    for posting in shortlist:
        word = words[posted_word(posting)]
        spelling = spellings[word["start"] : word["start"] + word["size"]]
        errors = distance(search.positions, sieve.size, spelling)
        if errors > sieve.most_errors:
            # A deeper scan may allow more errors.
            search.seen[posted_word(posting) % SEEN_SLOTS] = 0
        elif (
            errors
            and posted_rarity(posting) <= search.limits[errors]
            and word["reach"] != NOT_OFFERED
        ):
            search.draft["words"][gap.word] = posted_word(posting)
            propose(model, search)
            if search.query["floor"] > floor:
                floor = search.query["floor"]
                _set_limits(model, search, gap, sieve)
