"""The sets of typed and intended text, and which of their rows may be fitted on."""

import zlib
from functools import cache
from pathlib import Path

from typobeam.formats.pairs.reader import read_pairs

Pair = tuple[str, str]

FOLDS = 3
FITTED = ("queries", "web", "chat", "support", "technical", "commits", "clean", "children")
"""The English dev sets of real text that are fitted on, and so are measured fold by fold."""
MEASURED_ONLY = ("learners", "typists", "realword", "words", "chord")
"""No row of these is fitted on. The first two are for non-commercial use."""
TYPO_LISTS = ("birkbeck.dat", "wikipedia.dat", "twitter.csv", "toefl.tsv")
"""The lists in `typos/` that allow commercial use."""
# One row in this many of each file in `train/` is kept back, to measure with.
_KEPT_BACK = 5


@cache
def read_set(path: Path) -> list[Pair]:
    """Read the pairs of a file, each as often as it is counted."""
    table = read_pairs(str(path)).table
    rows = zip(*(table[name].to_pylist() for name in ("typed", "intended", "count")), strict=True)
    return [(typed, intended) for typed, intended, count in rows for _ in range(round(count))]


def dev_rows(data: Path, name: str) -> list[Pair]:
    """Read a dev set to fit on."""
    if name in MEASURED_ONLY:
        raise ValueError(f"dev/{name}.tsv only measures")
    return read_set(data / f"dev/{name}.tsv")


def train_rows(data: Path, name: str, kept_back: bool = False) -> list[Pair]:
    """Read the rows of a file in `train/` that are fitted on, or else the others."""
    pairs = read_set(data / f"train/{name}.tsv")
    return [p for p in pairs if (zlib.adler32(p[1].encode()) % _KEPT_BACK == 0) == kept_back]
