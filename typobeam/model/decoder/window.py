"""A segment as the context network reads it, and the network's scores of words in its slots."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.model.candidates.dictionary import Dictionary
from typobeam.model.candidates.search_space import NOVEL
from typobeam.model.context import tokens as context
from typobeam.model.context.arithmetic import OUTPUT
from typobeam.model.context.network import (
    ContextNetwork,
    Encoder,
    Ids,
    Vector,
    encode,
    new_encoder,
    token_lift,
)
from typobeam.model.decoder.lookup import Cache
from typobeam.model.decoder.slots import MAX_SPAN, MAX_TOKENS, Segment
from typobeam.model.text.alphabet import spell
from typobeam.model.text.tokens import CODE, END, NUMBER, WORD
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import find_all, prefetch, string_keys
from typobeam.native.jit import inline, step

PADDING = max(context.WINDOW) + 1
"""The tokens on each side of a span that its words and their two neighbours can see."""
SPARE = MAX_TOKENS
"""The row of `Window.vectors` that belongs to no slot."""

_MARK_TOKENS = np.full(256, context.OTHER_MARK)
_MARK_TOKENS[list(context.MARKS.encode())] = range(len(context.MARKERS), context.OTHER_MARK)


class Window(NamedTuple):
    network: ContextNetwork
    tokens: NDArray[np.uint16]
    """The network's token for each word of the lexicon; EDGE if it has none."""
    words: NDArray[np.int64]
    """The place in the lexicon of each of the network's tokens."""
    is_on: bool
    encoder: Encoder
    line: Ids
    """The tokens of the segment's anchors, with PADDING at each end."""
    draft: Ids
    """Scratch space for a stretch of `line` with other words in its middle."""
    vectors: NDArray[np.int16]
    """Each slot's vector, once it is `encoded`."""


def new_window(network: ContextNetwork, dictionary: Dictionary) -> Window:
    """Match the network's vocabulary with a lexicon."""
    lexicon, listed = dictionary.lexicon, pa.array(network.words.split(), pa.string())
    words = find_all(lexicon.table, string_keys(spell(listed, dictionary.alphabet)))
    words = np.concatenate([np.full(context.FIRST_WORD, NOVEL), words])
    tokens = np.zeros(len(lexicon.words), np.uint16)
    tokens[words[words != NOVEL]] = np.flatnonzero(words != NOVEL)
    return Window(network, tokens, words, len(listed) > 0, *_scratch_space())


def for_another_thread(window: Window) -> Window:
    """Copy a window, with scratch space of its own."""
    return Window(*window[:4], *_scratch_space())


def _scratch_space() -> tuple[Encoder, Ids, Ids, NDArray[np.int16]]:
    lines = (np.zeros(size + 2 * PADDING, np.int64) for size in (MAX_TOKENS, MAX_SPAN))
    return new_encoder(), next(lines), next(lines), np.zeros((SPARE + 1, OUTPUT), np.int16)


@step
def read_line(window: Window, cache: Cache, text: Bytes, segment: Segment) -> None:
    """Give each slot its token, and put its anchor's in the line."""
    size = segment.summary["size"]
    for index, slot in enumerate(segment.slots[:size]):
        slot["token"] = window.line[PADDING + index] = _typed_token(window, text, slot)
        if slot["anchor"] >= 0:
            anchor = cache.shared.candidates[slot["anchor"]]
            window.line[PADDING + index] = word_token(window, anchor["words"][0], slot)
        prefetch(window.network.tokens, slot["token"])
    # Where a long row is cut into segments, words go on past the cut, though they cannot be seen.
    is_first = segment.slots[0]["opens"]
    is_last = segment.slots[size - 1]["kind"] == END
    for index in range(PADDING):
        window.line[index] = context.EDGE if is_first else context.UNKNOWN
        window.line[PADDING + size + index] = context.EDGE if is_last else context.UNKNOWN


@inline
def _typed_token(window: Window, text: Bytes, slot: Any) -> int:
    if slot["kind"] == WORD:
        return word_token(window, slot["word"], slot)
    size = slot["stop"] - slot["start"]
    first = text[slot["start"]] & 0xFF if size > 0 else 0
    if slot["kind"] == END:
        return context.QUESTION if first == ord("?") else context.END
    if slot["kind"] == NUMBER:
        return context.ONE if size == 1 and first == ord("1") else context.NUMBER
    return context.CODE if slot["kind"] == CODE else _MARK_TOKENS[first]


@inline
def word_token(window: Window, word: int, slot: Any) -> int:
    """Return the token of a word of the lexicon, if it stood in a slot."""
    if word != NOVEL and window.tokens[word] != context.EDGE:
        return window.tokens[word] & 0xFFFF
    return context.NAME if slot["capitals"] != 0 and not slot["opens"] else context.UNKNOWN


@inline
def encode_slot(window: Window, segment: Segment, index: int) -> None:
    """Make sure that `window.vectors[index]` is the slot's."""
    if not segment.slots[index]["encoded"]:
        encode(window.network, window.encoder, window.line, PADDING + index, window.vectors[index])
        segment.slots[index]["encoded"] = True


@step
def lift_in_slot(window: Window, segment: Segment, index: int, token: int) -> float:
    """Return what a slot's neighbours add to the log-probability of a token in it."""
    encode_slot(window, segment, index)
    return token_lift(window.network, window.vectors[index], token)


@step
def lift_in_draft(window: Window, at: int) -> float:
    """Return what its neighbours add to the log-probability of one token of the draft."""
    if window.draft[at] == context.EDGE:
        return 0.0
    vector: Vector = window.vectors[SPARE]
    encode(window.network, window.encoder, window.draft, at, vector)
    return token_lift(window.network, vector, window.draft[at])
