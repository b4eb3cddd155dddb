"""What each format's parser gives back."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from typobeam.formats.text.cells import Cell, Markup, UnparsedError
from typobeam.formats.text.lines import Lines
from typobeam.formats.text.rejects import Reject


class Record(NamedTuple):
    """One row of a table of text."""

    line: int
    cells: list[str]
    last_line: int


class Rows(NamedTuple):
    lines: np.ndarray
    columns: list[pa.Array]
    rejects: list[Reject]
    records: pa.Array | None = None
    """For JSON, each row as it was written."""
    cells: list[Cell] | None = None
    """For markup, where each row lies in the text of its lines."""


def parse_plain(lines: Lines) -> Rows:
    """Make a row of each line that was not rejected."""
    numbers = np.arange(lines.first_line, lines.first_line + len(lines.text))
    if not lines.rejects:
        return Rows(numbers, [lines.text], [])
    kept = ~np.isin(numbers, [reject.line for reject in lines.rejects])
    return Rows(numbers[kept], [lines.text.filter(kept)], lines.rejects)


def parse_markup(lines: Lines, markup: Markup) -> Rows:
    """Make a row of each run of prose, such as a paragraph or a subtitle."""
    text, starts = lines.joined()
    prose, rejects = [], list(lines.rejects)
    try:
        for cell in markup.cells(text):
            if (words := cell.read(text)).strip():
                prose.append((cell, words))
    except UnparsedError as error:
        index = text.count("\n", 0, error.offset)
        reason = f"{error}, so the text from here on is not read"
        rejects.append(Reject(lines.first_line + index, reason, text[starts[index] :].rstrip()))
    cells = [cell for cell, _ in prose]
    numbers = np.searchsorted(starts, [cell.start for cell in cells], "right") - 1
    column = pa.array([words for _, words in prose], pa.string())
    return Rows(numbers + lines.first_line, [column], rejects, cells=cells)
