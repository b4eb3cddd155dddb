"""Line a text up with what was intended, word by word, and name the kind of each error."""

import re
import unicodedata
from collections.abc import Iterator
from difflib import SequenceMatcher
from itertools import pairwise

from rapidfuzz.distance import OSA, Levenshtein

_WORD = re.compile(r"[^\W_]+(?:'[^\W_]+)*")
# By whether a space was intended and whether one was typed.
_SPACE_KINDS = {
    ("replace", True, False): "space-to-letter",
    ("replace", False, True): "letter-to-space",
    ("delete", True, False): "missing-space",
    ("insert", False, True): "extra-space",
}
_LETTER_KINDS = {"replace": "substitution", "delete": "deletion", "insert": "addition"}


def words_of(text: str) -> list[str]:
    """List the words that are scored: case and punctuation do not count."""
    return _WORD.findall(unicodedata.normalize("NFC", text).lower().replace("’", "'"))


class Comparison:
    """A text's words against the intended ones. Extra words are no error of any intended word."""

    def __init__(self, intended: list[str], written: list[str]) -> None:
        self.wrong: dict[int, tuple[str, str]] = {}
        """For the position of each wrong word: the words meant there, and those written."""
        self.unmatched: set[int] = set()
        """The positions of the written words that line up with none."""
        self.distance = 0
        if intended == written:
            return
        self.distance = Levenshtein.distance(" ".join(intended), " ".join(written))
        matcher = SequenceMatcher(None, intended, written, autojunk=False)
        for tag, start, stop, written_start, written_stop in matcher.get_opcodes():
            if tag != "equal":
                self.unmatched.update(range(written_start, written_stop))
                errors = _errors(intended[start:stop], written[written_start:written_stop])
                self.wrong.update(enumerate(errors, start))


def _errors(intended: list[str], written: list[str]) -> Iterator[tuple[str, str]]:
    """Cut a run of wrong words at the spaces that both sides share; yield each word's piece."""
    meant, seen = " ".join(intended), " ".join(written)
    cuts = [(-1, -1)]
    for block in Levenshtein.editops(meant, seen).as_matching_blocks():
        shared = meant[block.a : block.a + block.size]
        cuts += [(block.a + at, block.b + at) for at, mark in enumerate(shared) if mark == " "]
    cuts.append((len(meant), len(seen)))
    for (start, seen_start), (stop, seen_stop) in pairwise(cuts):
        piece = meant[start + 1 : stop], seen[seen_start + 1 : seen_stop]
        for _ in piece[0].split():
            yield piece


def error_kind(intended: str, typed: str) -> str:
    """Name an error by its edits: their kind if they share one, `other` if it is no misspelling."""
    distance = OSA.distance(intended, typed)
    if not typed or distance > max(2, len(intended) // 2):
        return "other"
    edits = Levenshtein.editops(intended, typed)
    if distance < len(edits):
        return "transposition" if len(edits) == 2 * distance else "combined"
    kinds = set()
    for edit in edits:
        tag, meant, seen = edit.tag, edit.src_pos, edit.dest_pos
        spaces = (
            tag != "insert" and intended[meant] == " ",
            tag != "delete" and typed[seen] == " ",
        )
        kinds.add(_SPACE_KINDS.get((tag, *spaces), _LETTER_KINDS[tag]))
    return kinds.pop() if len(kinds) == 1 else "combined"
