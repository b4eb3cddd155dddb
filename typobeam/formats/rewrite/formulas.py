"""Find the text that a workbook's formulas look for, which a correction must not add or remove."""

import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

from typobeam.formats.input.parsers.workbooks import unescape

# Formulas stand in cells, conditional formats, validations, tables' columns and defined names.
_FORMULAS = {"f", "formula", "formula1", "formula2", "calculatedColumnFormula", "definedName"}
_FILTERS = {"filter", "customFilter"}
_PARTS = re.compile(r"(?:^|/)(?:workbook|worksheets/[^/]+|tables/[^/]+)\.xml$")
_LITERAL = re.compile(r'"((?:[^"]|"")*)"')
# What parts the words of a criterion, such as "<>late*", or the choices of a list.
_BETWEEN = re.compile(r"[*?~<>=,]")


class Formulas(NamedTuple):
    cells: int
    """How many cells have one."""
    sought: frozenset[str]
    """Their quoted words and phrases, folded, and those of the filters."""

    def notice(self, before: str, after: str) -> bool:
        """Tell whether some formula's text is in one version of a cell and not in the other."""
        before, after = before.casefold(), after.casefold()
        return any(_holds(before, text) != _holds(after, text) for text in self.sought)


def _holds(cell: str, text: str) -> bool:
    """A few letters, such as a format's "mm", count only as a whole word."""
    return text in cell and (len(text) > 3 or bool(re.search(rf"\b{re.escape(text)}\b", cell)))


def read_formulas(book: zipfile.ZipFile) -> Formulas:
    """Gather the formulas of every sheet, since any may refer to the one that is corrected."""
    count, literals = 0, set()
    for part in filter(_PARTS.search, book.namelist()):
        for _, node in ElementTree.iterparse(book.open(part)):
            tag = node.tag.rpartition("}")[2]
            if tag in _FORMULAS:
                count += tag == "f"
                literals.update(_LITERAL.findall(node.text or ""))
            elif tag in _FILTERS:
                literals.add(node.get("val", ""))
            node.clear()
    texts = (unescape(literal.replace('""', '"')).casefold() for literal in literals)
    pieces = {piece.strip() for text in texts for piece in _BETWEEN.split(text)}
    return Formulas(count, frozenset(piece for piece in pieces if any(map(str.isalpha, piece))))
