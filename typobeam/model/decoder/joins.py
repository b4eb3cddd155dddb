"""Decide which runs of tokens may be one word: broken, spaced out, or typed twice."""

import numpy as np

from typobeam.model.candidates.search import ANY_ERRORS, JOINING, ONE_ERROR
from typobeam.model.decoder.anchors import Workspace, anchors_fit
from typobeam.model.decoder.evidence import joined_prior
from typobeam.model.decoder.lookup import MAX_JOINED
from typobeam.model.decoder.slots import MAX_SPAN, Segment
from typobeam.model.lexicon.attested import phrase_frequency
from typobeam.model.lexicon.known_words import RARE_WORD_PRIOR
from typobeam.model.text.alphabet import MAX_LETTERS
from typobeam.native.hashing import EMPTY_HASH, MISSING, extend, extend_by, find
from typobeam.native.jit import inline, step

NOT_AT_ALL = -1
"""In place of a depth of search."""
_LONGEST_SPACED_WORD, _LONGEST_INNER_PIECE = 24, 2


@inline
def joining_depth(work: Workspace, span: tuple[int, int], shift: float) -> int:
    """Decide how hard to look for candidates of some tokens together."""
    segment, pruning = work.segment, work.model.pruning
    fit = anchors_fit(segment, span[0], span[1]) - shift
    plain = segment.slots[span[0]]["joined"] == -np.inf or span[1] - span[0] > 2
    if fit > (pruning.pair_threshold if plain else pruning.join_threshold):
        return JOINING if is_usually_joined(work, span) else NOT_AT_ALL
    letters = doubtful = late_capitals = 0
    shortest, apart = MAX_LETTERS, 0.0
    for index in range(span[0], span[1]):
        slot = segment.slots[index]
        letters, doubtful = letters + slot["size"], doubtful + slot["doubtful"]
        late_capitals += index > span[0] and slot["capitals"] != 0
        shortest, apart = min(shortest, slot["size"]), apart + slot["best"]
    if letters > MAX_LETTERS:
        return NOT_AT_ALL
    threshold = pruning.pair_threshold + pruning.pair_letter * letters
    threshold += pruning.third_threshold * (span[1] - span[0] - 2)
    threshold += 0.0 if doubtful else pruning.known_pair + pruning.pair_word * min(shortest, 5)
    if fit < threshold and not late_capitals:
        return ANY_ERRORS if doubtful and fit < threshold + pruning.deep_threshold else ONE_ERROR
    joined = segment.slots[span[0]]["joined"]
    if span[1] - span[0] > 2 and fit < pruning.triple_threshold:
        joined = joined_prior(work.model, segment, span)
    elif span[1] - span[0] > 2:
        return NOT_AT_ALL
    return JOINING if apart - pruning.join_margin < joined else NOT_AT_ALL


@inline
def is_usually_joined(work: Workspace, span: tuple[int, int]) -> bool:
    """Tell whether two tokens spell a word that is commoner than they are.

    The n-grams cannot be trusted on `i m` and `out side`, since their corpus has such errors.
    """
    first, second = work.segment.slots[span[0]], work.segment.slots[span[0] + 1]
    gain, attested = first["joined"] - first["best"] - second["best"], work.model.attested
    pruning = work.model.pruning
    least = pruning.phrase_join if attested.has_dictionary else pruning.usual_join
    if span[1] - span[0] != 2 or gain <= least:
        return False
    return first["joined"] > phrase_frequency(attested, span_key(work, span))


@step
def span_key(work: Workspace, span: tuple[int, int]) -> int:
    """Hash a span's tokens in lower case, with spaces between, as the word lists are keyed."""
    key = EMPTY_HASH
    for index in range(span[0], span[1]):
        key = extend(key, ord(" ")) if index > span[0] else key
        for symbol in work.segment.letters[index, : work.segment.slots[index]["size"]]:
            key = extend(key, work.model.script.letters[symbol]["small"])
    return key


@inline
def is_doubled(segment: Segment, index: int) -> bool:
    """Tell whether a known word is followed by itself."""
    slot = segment.slots[index]
    return (
        slot["joinable"] and slot["word"] >= 0 and slot["word"] == segment.slots[index + 1]["word"]
    )


@step
def spaced_word_stop(work: Workspace, index: int) -> int:
    """Find where the longest word ends that is spelled from a token on, as in `inc o m e`.

    Return 0 if there is none of more than MAX_JOINED tokens.
    """
    slots, lexicon = work.segment.slots, work.model.lexicon
    key, letters, singles = (
        slots[index]["hash"],
        slots[index]["size"],
        int(slots[index]["size"] == 1),
    )
    stop, found = index + 1, 0
    while slots[stop - 1]["joinable"] and stop - index < MAX_SPAN:
        size = slots[stop]["size"]
        key = extend_by(key, work.segment.letters[stop], 0, size)
        letters, singles, stop = letters + size, singles + (size == 1), stop + 1
        if stop - index > MAX_JOINED and singles > 1 and letters <= _LONGEST_SPACED_WORD:
            word = find(lexicon.table, key)
            if word != MISSING and lexicon.words[word]["prior"] > RARE_WORD_PRIOR - 2:
                found = stop
        if size > _LONGEST_INNER_PIECE:
            break
    return found
