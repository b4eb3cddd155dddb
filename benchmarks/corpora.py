"""The English corpus as plain text files, whole or with a part held out."""

import gzip
from collections.abc import Iterator
from pathlib import Path

_HELD_OUT_SHARE = 0.1


def whole(data: Path, work: Path) -> Path:
    corpus = work / "standard-corpus.txt"
    if not corpus.exists():
        partial = corpus.with_suffix(".partial")
        with partial.open("wb") as file:
            file.writelines(line for lines in _files(data) for line in lines)
        partial.rename(corpus)
    return corpus


def divided(data: Path, work: Path) -> tuple[Path, Path]:
    """Hold out the end of each file, less the lines that repeat. Return the rest, and that."""
    training, held_out = work / "training.txt", work / "held-out.txt"
    if not held_out.exists():
        kept, ends = [], []
        for lines in _files(data):
            cut = round(len(lines) * (1 - _HELD_OUT_SHARE))
            kept += lines[:cut]
            ends += lines[cut:]
        training.write_bytes(b"".join(kept))
        seen = set(kept)
        partial = held_out.with_suffix(".partial")
        partial.write_bytes(b"".join(line for line in dict.fromkeys(ends) if line not in seen))
        partial.rename(held_out)
    return training, held_out


def _files(data: Path) -> Iterator[list[bytes]]:
    for path in sorted(data.glob("corpus-en/*")):
        with gzip.open(path) as file:
            yield file.readlines()
