"""Leave alone the tokens that are part of a word on purpose: `goin'`, `do n't` and `conver-`."""

from typing import Any

from typobeam.model.candidates.dictionary import Model
from typobeam.model.decoder.slots import LONGEST_CLITIC, Segment, adjoin
from typobeam.model.lexicon.known_words import RARE_WORD_PRIOR
from typobeam.model.text.alphabet import APOSTROPHE as APOSTROPHE_SYMBOL
from typobeam.model.text.characters import APOSTROPHE, HYPHEN, class_of, previous_offset, read_point
from typobeam.model.text.tokens import PUNCTUATION, WORD
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import EMPTY_HASH, MISSING, extend, extend_by, find
from typobeam.native.jit import inline, step

_SOFT_HYPHEN = 0xAD


@inline
def protect_word_parts(model: Model, text: Bytes, segment: Segment, index: int) -> None:
    """Protect a token from correction if the marks beside it show it to be part of a word."""
    slot = segment.slots[index]
    before = text[slot["start"] - 1] if slot["start"] > segment.summary["row_start"] else ord(" ")
    after = text[slot["stop"]] if slot["stop"] < len(text) else ord(" ")
    is_clitic = slot["size"] == 3 and segment.letters[index, 1] == APOSTROPHE_SYMBOL
    follows_mark = index > 1 and segment.slots[index - 1]["kind"] == PUNCTUATION
    if before != ord(" ") or after != ord(" ") or is_clitic or follows_mark:
        _protect_marked(model, text, segment, index)


@step
def _protect_marked(model: Model, text: Bytes, segment: Segment, index: int) -> None:
    slot = segment.slots[index]
    if _is_cut_contraction(model, text, segment, index):
        _protect(segment.slots[index - 1])
        _protect(slot)
    elif _ends_broken_word(model, text, segment, index):
        _protect(segment.slots[index - 2])
        _protect(slot)
    elif (
        (index > 1 and _breaks_line(text, segment.slots[index - 2]["stop"]) == slot["start"])
        or _breaks_line(text, slot["stop"]) > 0
        or _is_clipped(text, segment, slot)
        or _continues_escape(model, text, segment, index)
    ):
        _protect(slot)


@inline
def _protect(slot: Any) -> None:
    slot["editable"] = slot["doubtful"] = False


@inline
def _is_cut_contraction(model: Model, text: Bytes, segment: Segment, index: int) -> bool:
    """Tell whether a tokenizer cut this word, as `n't`, off the one before."""
    slot, letters = segment.slots[index], segment.letters[index]
    if index == 0 or slot["size"] != 3 or letters[1] != APOSTROPHE_SYMBOL:
        return False
    before = segment.slots[index - 1]
    joined = find(model.lexicon.table, extend_by(before["hash"], letters, 0, 3))
    return before["kind"] == WORD and adjoin(text, before, slot) and joined != MISSING


@inline
def _ends_broken_word(model: Model, text: Bytes, segment: Segment, index: int) -> bool:
    """Tell the end of `agree- ment`, where a line break has become a space."""
    if index < 2 or segment.slots[index - 2]["kind"] != WORD:
        return False
    head, mark, slot = segment.slots[index - 2], segment.slots[index - 1], segment.slots[index]
    if (
        mark["start"] != head["stop"]
        or mark["stop"] == slot["start"]
        or mark["kind"] != PUNCTUATION
    ):
        return False
    joined = extend_by(head["hash"], segment.letters[index], 0, slot["size"])
    is_hyphen = class_of(read_point(text, mark["start"])[0]) == HYPHEN
    return is_hyphen and find(model.lexicon.table, joined) != MISSING


@step
def _breaks_line(text: Bytes, at: int) -> int:
    """If a hyphen at an offset ends its line, return where the text goes on; or else 0."""
    if at >= len(text):
        return 0
    point, at = read_point(text, at)
    if class_of(point) != HYPHEN and point != _SOFT_HYPHEN:
        return 0
    breaks = False
    while at < len(text) and text[at] <= ord(" "):
        breaks, at = breaks or text[at] == ord("\n"), at + 1
    return at if breaks or at == len(text) else 0


@inline
def _is_clipped(text: Bytes, segment: Segment, slot: Any) -> bool:
    """Tell `goin'`, and the `'ll` of text that is cut into tokens."""
    start, stop = slot["start"], slot["stop"]
    if slot["size"] <= LONGEST_CLITIC and start > segment.summary["row_start"]:
        return class_of(read_point(text, previous_offset(text, start))[0]) == APOSTROPHE
    if slot["size"] < 3 or stop >= len(text) or class_of(read_point(text, stop)[0]) != APOSTROPHE:
        return False
    return text[stop - 2] == ord("i") and text[stop - 1] == ord("n")


@inline
def _continues_escape(model: Model, text: Bytes, segment: Segment, index: int) -> bool:
    """Tell `dir\\names`, where what was taken for `\\n` begins a word."""
    slot = segment.slots[index]
    if slot["start"] < segment.summary["row_start"] + 2 or text[slot["start"] - 2] != ord("\\"):
        return False
    key = extend(EMPTY_HASH, model.script.symbols[text[slot["start"] - 1]])
    word = find(model.lexicon.table, extend_by(key, segment.letters[index], 0, slot["size"]))
    return word != MISSING and model.lexicon.words[word]["prior"] > RARE_WORD_PRIOR
