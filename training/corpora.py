"""The corpora, each cut into a part for the context network and a part for the ranker.

The ranker must learn how far to trust the network on new text, so the two never share a line.
"""

import gzip
from pathlib import Path

# The share of each file, at its end, that the context network does not read.
_HELD_OUT = 0.04
_MOST_HELD_OUT_LINES = 15_000


def corpus_files(data: Path) -> list[Path]:
    """List the English corpora."""
    return sorted([*data.glob("corpus-en/*.gz"), *data.glob("corpus-modern/*.gz")])


def corpus_name(path: Path) -> str:
    """Name a corpus by its file."""
    return path.name.partition(".")[0]


def split_corpus(path: Path) -> tuple[list[str], list[str]]:
    """Return a file's lines for the context network, and those held out from it."""
    with gzip.open(path, "rt", encoding="utf-8", newline="\n") as file:
        lines = file.read().split("\n")[:-1]
    cut = len(lines) - min(int(len(lines) * _HELD_OUT), _MOST_HELD_OUT_LINES)
    return lines[:cut], lines[cut:]
