"""Normalize text as cc_net's perplexity filter does, in the version that datatrove has.

Control characters are deleted, line breaks among them, so a document becomes one sentence and the
words on either side of a break are joined. Models made for cc_net are filtered with that.
"""

import re
import unicodedata

import pyarrow as pa

# A run of digits, and then perhaps a decimal separator of any script and another run.
_NUMBER = re.compile(r"\d+(?:[.,\u060c\u066b\u2396-\u2398]\d+)?")
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")
_ASCII_CONTROLS = bytes([*range(32), 127])
_PLAIN_FORMS = {
    '"': "„”“«»」「《》",
    "'": "´’",
    ",": "，、",
    "-": "–━►",
    ":": "∶：",
    " - ": "—",
    ". ": "．",
    "...": "…",
    **dict(zip(".?!();~<>[]%", "。？！（）；～\u3008\u3009【】％", strict=True)),
    "": "".join(map(chr, range(128, 160))),
}
_TO_PLAIN = {ord(mark): plain for plain, marks in _PLAIN_FORMS.items() for mark in marks}


class _WithoutAccents(dict[int, int | None]):
    """A table for `str.translate` that deletes combining marks, filled as it is used."""

    def __missing__(self, point: int) -> int | None:
        self[point] = None if unicodedata.category(chr(point)) == "Mn" else point
        return self[point]


_WITHOUT_ACCENTS = _WithoutAccents()


def normalize(texts: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Lower the case, make each number 0, drop accents and controls, and simplify punctuation."""
    return pa.array([text and _normalized(text) for text in texts.to_pylist()], pa.large_string())


def _normalized(text: str) -> bytes:
    text = _NUMBER.sub("0", text.lower())
    if not text.isascii():
        text = _translate(unicodedata.normalize("NFD", text), _WITHOUT_ACCENTS)
    text = text.strip()
    if not text.isascii():
        text = _translate(text, _TO_PLAIN)
    return text.encode().translate(None, _ASCII_CONTROLS)


def _translate(text: str, table: dict) -> str:
    return _BEYOND_ASCII.sub(lambda run: run[0].translate(table), text)
