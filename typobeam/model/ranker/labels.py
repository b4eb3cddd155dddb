"""Tell what each candidate would do to a text whose intended form is known."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from rapidfuzz.distance import LCSseq

from typobeam.model.ranker.schema import BROKEN, NEITHER, RIGHT
from typobeam.model.text.characters import fold

_WORD = re.compile(r"[^\W_]+(?:['’][^\W_]+)*")


def label_candidates(
    candidates: pa.Table, typed: Sequence[str], intended: Sequence[str]
) -> NDArray[np.int8]:
    """Give each row of `candidates` (row, start, stop, typed, word) one of the outcomes."""
    labels = np.full(len(candidates), BROKEN, np.int8)
    columns = (candidates[name].to_pylist() for name in ("row", "start", "stop", "word"))
    for at, (row, start, stop, word) in enumerate(zip(*columns, strict=True)):
        if typed[row] != intended[row]:
            sides = typed[row][:start], typed[row][start:stop], typed[row][stop:]
            words = _WORD.findall if fold(word) == fold(sides[1]) else _folded_words
            labels[at] = _outcome(words, sides, word, intended[row])
    return labels


def _folded_words(text: str) -> list[str]:
    return _WORD.findall(fold(text))


def _outcome(
    words: Callable[[str], list[str]], sides: tuple[str, str, str], word: str, intended: str
) -> int:
    """Count the intended words that line up with the span as typed, edited and left out."""
    meant, before, after = words(intended), words(sides[0]), words(sides[2])
    kept, edited, without = (
        LCSseq.similarity(meant, [*before, *words(span), *after]) for span in (sides[1], word, "")
    )
    if edited < kept:
        return BROKEN
    drops_double = words(sides[1]) == 2 * words(word)
    return (
        RIGHT
        if (edited > kept or drops_double) and edited - without == len(words(word))
        else NEITHER
    )


def wrong_words(typed: pa.Array, intended: pa.Array, corrected: pa.Array) -> NDArray[np.int64]:
    """Count, for each row, the intended words that are wrong, and those that were typed right."""
    counts = np.zeros((len(typed), 2), np.int64)
    for row, texts in enumerate(
        zip(*(s.to_pylist() for s in (intended, typed, corrected)), strict=True)
    ):
        meant, *others = map(_folded_words, texts)
        before, after = (_unmatched(meant, words) for words in others)
        counts[row] = len(after), len(after - before)
    return counts


def _unmatched(meant: list[str], words: list[str]) -> set[int]:
    return {edit.src_pos for edit in LCSseq.editops(meant, words) if edit.tag == "delete"}
