"""Cut pairs of typed and intended sentences into the words that differ."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from rapidfuzz.distance import OSA, Levenshtein

# Braille cells stand for chords that have no symbol.
_NOT_A_WORD = r"[^\pL\pM\pN'\x{2800}-\x{28FF}]+"


def plain_words(texts: pa.Array) -> pa.Array:
    """Fold texts and keep only their words, one space apart."""
    texts = pc.utf8_normalize(pc.utf8_lower(texts.cast(pa.string()).fill_null("")), "NFC")
    texts = pc.replace_substring_regex(texts, "[’ʼ]", "'")
    texts = pc.replace_substring_regex(texts, _NOT_A_WORD, " ")
    return pc.utf8_trim(pc.replace_substring_regex(texts, "[ ']* [ ']*", " "), " '")


def differing_words(pairs: pa.Table) -> pa.Table:
    """List the stretches between agreed spaces that differ, each with its pair's `count`."""
    pairs = pairs.filter(pc.not_equal(pairs["typed"], pairs["intended"]))
    spaced = pc.and_(*(pc.match_substring(pairs[side], " ") for side in ("typed", "intended")))
    sentences = pairs.filter(spaced)
    rows, typed, intended = [], [], []
    sides = sentences["typed"].to_pylist(), sentences["intended"].to_pylist()
    for row, sentence in enumerate(zip(*sides, strict=True)):
        for typed_words, intended_words in _differences(*sentence):
            rows.append(row)
            typed.append(typed_words)
            intended.append(intended_words)
    counts = sentences["count"].take(np.array(rows, np.int64))
    found = pa.table({"typed": typed, "intended": intended, "count": counts}, pairs.schema)
    return pa.concat_tables([pairs.filter(pc.invert(spaced)), found])


def _differences(typed: str, intended: str) -> list[tuple[str, str]]:
    stretches = []
    typed_start = intended_start = 0
    for at, intended_at, size in Levenshtein.opcodes(typed, intended).as_matching_blocks():
        first, last = typed.find(" ", at, at + size), typed.rfind(" ", at, at + size)
        if first >= 0:
            shift = intended_at - at
            stretches.append((typed[typed_start:first], intended[intended_start : first + shift]))
            typed_start, intended_start = last + 1, last + 1 + shift
    stretches.append((typed[typed_start:], intended[intended_start:]))
    pairs = [pair for stretch in stretches for pair in _word_by_word(*stretch)]
    return [pair for pair in pairs if not _only_adds_words(*pair)]


def _word_by_word(typed: str, intended: str) -> list[tuple[str, str]]:
    """Pair off a stretch's words where that costs no more edits than moving its spaces."""
    if " " in typed and typed.count(" ") == intended.count(" "):
        pairs = list(zip(typed.split(" "), intended.split(" "), strict=True))
        if sum(OSA.distance(*pair) for pair in pairs) <= OSA.distance(typed, intended):
            return pairs
    return [(typed, intended)]


def _only_adds_words(one: str, other: str) -> bool:
    """Tell whether a stretch differs by whole words or not at all, which is no misspelling."""
    shorter, longer = sorted((one, other), key=len)
    return not shorter or f" {shorter} " in f" {longer} "
