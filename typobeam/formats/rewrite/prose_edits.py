"""Find the edits that are wrong for a document, though they look right within their row."""

import re
import unicodedata
from collections.abc import Container, Iterable
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import Source
from typobeam.formats.text.encodings import normalise
from typobeam.formats.text.lines import MAX_LINE_BYTES

_FIRST_HALF = re.compile(r"[^\W\d_][-\u2010\u00ad]\s*$")
_BREAK = re.compile(r"[-\u2010\u00ad](?:\s|$)")
_FRAGMENT = r"#(?P<fragment>[^\s#\"'<>()\[\]`]+)"
_LINKS = {
    # Wikis and Pandoc link to a heading by its text.
    "markdown": rf"{_FRAGMENT}|\[(?:[^\[\]#|]*#)?(?P<title>[^\[\]#|]+)(?:\|[^\[\]]*)?\](?!\()",
    "mdx": _FRAGMENT,
    "html": _FRAGMENT,
    "rst": rf"{_FRAGMENT}|[`<](?P<title>[^`<>]+)(?=>`|`_)|:ref:`(?:[^`<:]*:)?(?P<label>[^`<:]+)`"
    r"|(?<![\w-])(?P<word>[\w-]+)_(?!\w)",
}
_LONGEST_LINK = 300


def in_broken_words(texts: pa.Array, edits: pa.Table) -> NDArray[np.bool_]:
    """Tell which edits are to half of a word that a hyphen breaks across two lines or rows."""
    found = []
    for row, start, stop in zip(
        *edits.select(["row", "start", "stop"]).to_pydict().values(), strict=True
    ):
        text = texts[row].as_py()
        before = text[max(start - 20, 0) : start]
        if row and not text[:start].strip():
            before = texts[row - 1].as_py()[-20:] + " "
        is_second = before[-1:].isspace() and _FIRST_HALF.search(before)
        found.append(bool(is_second or _BREAK.search(text[start : stop + 2])))
    return np.array(found, np.bool_)


def linked_anchors(sources: Iterable[Source]) -> frozenset[str]:
    """Gather what the links in some documents call the headings that they lead to."""
    names: set[str] = set()
    for source in sources:
        if source.format in _LINKS:
            tail = ""
            for chunk in normalise(source.chunks(MAX_LINE_BYTES), source.form):
                text = tail + chunk.decode(errors="replace")
                links = re.finditer(_LINKS[source.format], text)
                names.update(link[str(link.lastgroup)] for link in links)
                tail = text[-_LONGEST_LINK:]
    return frozenset(_letters(unquote(name)) for name in names) - {""}


def in_linked_headings(batch: Batch, edits: pa.Table, linked: Container[str]) -> NDArray[np.bool_]:
    """Tell which edits would change a heading that a link leads to."""
    cells, rows = batch.cells, edits["row"].to_pylist()
    return np.array([bool(cells and _letters(cells[r].anchor) in linked) for r in rows], np.bool_)


def _letters(name: str) -> str:
    """Sites make anchors in different ways, but all keep a heading's letters."""
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", name).casefold()))
