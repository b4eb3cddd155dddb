"""Read the tokens of a segment into slots: their letters, case and place in the lexicon."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.proposals import known_piece
from typobeam.model.candidates.search_space import NOVEL
from typobeam.model.channel.error_model import is_misspaced
from typobeam.model.decoder.slots import Segment, adjoin, clear_slot
from typobeam.model.decoder.word_parts import protect_word_parts
from typobeam.model.lexicon.known_words import RARE_WORD_PRIOR
from typobeam.model.ngrams.vocabulary import CODE, NAME, UNKNOWN
from typobeam.model.ngrams.vocabulary import END as END_ID
from typobeam.model.ngrams.vocabulary import NUMBER as NUMBER_ID
from typobeam.model.text.alphabet import FOREIGN, MAX_LETTERS
from typobeam.model.text.characters import (
    APOSTROPHE,
    DIGIT,
    FIRST_CELL,
    LAST_CELL,
    MARK,
    UPPER,
    class_of,
    compose,
    read_point,
)
from typobeam.model.text.tokens import (
    END,
    LOWER_CASE,
    MIXED_CASE,
    NUMBER,
    PUNCTUATION,
    TITLE_CASE,
    UPPER_CASE,
    WORD,
)
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import EMPTY_HASH, extend, find, prefetch, prefetch_key
from typobeam.native.jit import inline, step

_FEWEST_TO_SHOUT = 3
_LONGEST_NUMBER = 4
_COMMON_PRIOR = -9.5
_CAPITAL_SIGMA, _FINAL_SIGMA = ord("Σ"), ord("ς")


@step
def read_segment(model: Model, text: Bytes, tokens: NDArray[np.void], segment: Segment) -> None:
    """`text` ends where the row does."""
    summary, slots = segment.summary, segment.slots
    summary["size"], summary["accented"] = len(tokens), 0
    _read_case(tokens, summary)
    _spell_words(model, text, tokens, segment)
    summary["unaccented"] = model.script.has_accents and summary["accented"] == 0
    for index in range(len(tokens)):
        slot = slots[index]
        if slot["kind"] == WORD:
            _read_word(model, segment, slot)
            protect_word_parts(model, text, segment, index)
        elif slot["kind"] == PUNCTUATION:
            slot["id"] = model.lexicon.marks[min(read_point(text, slot["start"])[0], 0xFFFF)]
        elif slot["kind"] == END:
            slot["id"] = END_ID
        elif slot["kind"] != NUMBER:
            slot["id"] = CODE
            _read_code(model, text, segment, index)
        else:
            slot["id"] = NUMBER_ID
            if index > 0 and slots[index - 1]["kind"] == NUMBER and is_misspaced(model.channel):
                slots[index - 1]["number_joins"] = _is_broken_number(text, slots[index - 1], slot)
    for index in range(len(tokens) - 1):
        slot, after = slots[index], slots[index + 1]
        are_plain = slot["editable"] and after["editable"] and not slot["stray"] | after["stray"]
        # A stray space does not bring a capital with it.
        is_new_word = after["shape"] == TITLE_CASE and slot["shape"] != UPPER_CASE
        is_new_word &= slot["size"] + after["size"] > 2
        slot["joinable"] = are_plain and adjoin(text, slot, after) and not is_new_word


@inline
def _read_case(tokens: NDArray[np.void], summary: Any) -> None:
    """Case tells nothing where a writer uses no capitals, or nothing else."""
    words = lower = upper = single = names = 0
    for token in tokens:
        if token["kind"] == WORD:
            words += 1
            lower += token["shape"] == LOWER_CASE
            upper += token["shape"] == UPPER_CASE
            is_single = token["stop"] == token["start"] + 1
            single += token["shape"] != LOWER_CASE and is_single
            names += token["shape"] != LOWER_CASE and not (token["opens"] or is_single)
    summary["words"], summary["names"] = words, names
    summary["shouted"] = upper >= _FEWEST_TO_SHOUT and upper + single == words
    summary["caseless"] = summary["shouted"] or lower == words


@inline
def _is_broken_number(text: Bytes, first: Any, second: Any) -> bool:
    """Tell whether two numbers are a few digits with one space among them."""
    digits = 0
    for byte in text[first["start"] : second["stop"]]:
        digits += class_of(byte) == DIGIT
    first["size"], second["size"] = first["stop"] - first["start"], second["stop"] - second["start"]
    fits = digits == first["size"] + second["size"] <= _LONGEST_NUMBER
    return fits and adjoin(text, first, second)


@step
def _read_code(model: Model, text: Bytes, segment: Segment, index: int) -> None:
    """Note where a code that is just a common word and a number could be cut."""
    slot = segment.slots[index]
    code, digest = text[slot["start"] : slot["stop"]], EMPTY_HASH
    cut = cuts = digits = 0
    for at in range(len(code)):
        is_digit = class_of(code[at]) == DIGIT
        if code[at] >= 0x80 or at == MAX_LETTERS or not (is_digit or class_of(code[at]) <= UPPER):
            return
        if at > 0 and is_digit != (class_of(code[at - 1]) == DIGIT):
            cut, cuts = at, cuts + 1
        elif at > 0 and class_of(code[at]) == UPPER:
            return
        symbol = segment.letters[index, at] = model.script.symbols[code[at]]
        digest, digits = digest if is_digit else extend(digest, symbol), digits + is_digit
    word = find(model.lexicon.table, digest)
    is_short = cuts == 1 and digits <= _LONGEST_NUMBER and len(code) > digits + 1
    if is_short and word != NOVEL and model.lexicon.words[word]["prior"] > _COMMON_PRIOR:
        slot["word"], slot["size"], slot["number_cut"] = word, len(code), cut


@inline
def next_letter(text: Bytes, at: int, stop: int) -> tuple[int, int]:
    """Read a letter with the accents that compose with it; return it and the next offset."""
    point, at = read_point(text, at)
    while at < stop and text[at] >= 0xCC:
        mark, after = read_point(text, at)
        if class_of(mark) != MARK or compose(point, mark) == 0:
            break
        point, at = compose(point, mark), after
    return point, at


@inline
def _spell_words(model: Model, text: Bytes, tokens: NDArray[np.void], segment: Segment) -> None:
    """Find each word's place in the lexicon, in two rounds so that the cache misses overlap."""
    for index in range(len(tokens)):
        clear_slot(segment, index)
        token, slot = tokens[index], segment.slots[index]
        slot["start"], slot["stop"], slot["opens"] = token["start"], token["stop"], token["opens"]
        slot["kind"] = token["kind"]
        slot["shape"] = LOWER_CASE if segment.summary["caseless"] else token["shape"]
        if token["kind"] == WORD:
            _spell_word(model, text, segment, index)
            prefetch_key(model.lexicon.table, slot["hash"])
    for slot in segment.slots[: len(tokens)]:
        if slot["spelled"]:
            slot["word"] = find(model.lexicon.table, slot["hash"])
            prefetch(model.lexicon.words, slot["word"])


@inline
def _spell_word(model: Model, text: Bytes, segment: Segment, index: int) -> None:
    slot, letters, symbols = segment.slots[index], segment.letters[index], model.script.symbols
    at, size, digest, capitals = slot["start"] + 0, 0, EMPTY_HASH, 0
    foreign, cells = False, 0
    while at < slot["stop"] and size <= MAX_LETTERS:
        point, at = next_letter(text, at, slot["stop"])
        letters[size] = symbols[point]
        if not 97 <= point <= 122:
            is_cell, is_letter = FIRST_CELL <= point <= LAST_CELL, class_of(point) <= MARK
            capitals |= (class_of(point) == UPPER) << size
            cells += is_cell
            foreign |= letters[size] == FOREIGN and is_letter and not is_cell
            slot["stray"] = slot["stray"] if is_letter or class_of(point) == APOSTROPHE else point
            segment.summary["accented"] += (
                is_letter and point >= 0x80 and _is_accented(model, point)
            )
            if point == _CAPITAL_SIGMA and at == slot["stop"] and symbols[_FINAL_SIGMA] != FOREIGN:
                letters[size] = symbols[_FINAL_SIGMA]
        digest, size = extend(digest, letters[size]), size + 1
    if capitals == 0b11 and opens_with_ij(model, letters[:size]):
        capitals, slot["shape"] = 1, TITLE_CASE if slot["shape"] == MIXED_CASE else slot["shape"]
    slot["hash"], slot["size"] = digest, size
    slot["capitals"] = 0 if segment.summary["caseless"] else capitals
    slot["id"] = NAME if capitals else UNKNOWN
    slot["unmapped"] = cells > 0
    # A word that is mostly cells is Braille.
    slot["spelled"] = not (foreign or size > MAX_LETTERS or 2 * cells > size + 1)


@inline
def _is_accented(model: Model, point: int) -> bool:
    return model.script.letters[model.script.symbols[point]]["accented"] or point == ord("İ")


@inline
def opens_with_ij(model: Model, letters: Bytes) -> bool:
    """Tell whether a word opens with the Dutch letter that takes two capitals."""
    if not model.script.joins_ij or len(letters) < 2:
        return False
    symbols = model.script.symbols
    return letters[0] == symbols[ord("i")] and letters[1] == symbols[ord("j")]


@inline
def _read_word(model: Model, segment: Segment, slot: Any) -> None:
    slot["editable"] = slot["doubtful"] = slot["spelled"]
    if slot["word"] != NOVEL:
        word, summary = model.lexicon.words[slot["word"]], segment.summary
        tells = not (summary["caseless"] or slot["opens"])
        slot["id"], slot["score"], slot["total"] = known_piece(
            word, slot["capitals"] & 1 == 1, tells
        )
        slot["editable"], slot["has_sound_alike"] = not word["protected"], word["has_sound_alike"]
        is_odd = slot["shape"] == MIXED_CASE or word["has_accented"] or word["has_correction"]
        slot["has_correction"] = word["has_correction"]
        slot["doubtful"] = slot["editable"] and (word["prior"] < RARE_WORD_PRIOR or is_odd)
