"""What each format's parser gives back."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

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


def parse_plain(lines: Lines) -> Rows:
    numbers = np.arange(lines.first_line, lines.first_line + len(lines.text))
    if not lines.rejects:
        return Rows(numbers, [lines.text], [])
    kept = ~np.isin(numbers, [reject.line for reject in lines.rejects])
    return Rows(numbers[kept], [lines.text.filter(kept)], lines.rejects)
