"""Lines of the typed corpora, with model-labelled corrections.

`labelled_lines.tsv` holds no text of the corpora. Each of its rows is a line's digest, and then
`start:stop:correction` for each error in that line, in code points.
"""

import gzip
import hashlib
from functools import cache
from pathlib import Path

from training.sets import Pair

FILE = Path(__file__).with_suffix(".tsv")
CORPORA = {
    "help channel": ("logs/ubuntu-chat",),
    "commits": ("corpus-modern/commit-messages",),
    "chat": ("corpus-modern/goemotions-reddit", "corpus-modern/self-dialogue"),
    "requests": ("corpus-modern/paralex-questions", "corpus-modern/taskmaster"),
    "standard corpus": ("corpus-en/topical-chat", "corpus-en/sgd-user-turns"),
}
# One line in this many is kept from the ranker, for the blends.
_KEPT_BACK = 8


def digest(line: str) -> str:
    """Name a line without quoting it."""
    return hashlib.blake2b(line.encode(), digest_size=6).hexdigest()


def labelled_rows(data: Path, *kinds: str, kept_back: bool = False) -> list[Pair]:
    """List the lines that are fitted on, or else the others, of some kinds of CORPORA or all."""
    return [
        pair
        for kind in kinds or CORPORA
        for key, pair in _read(data)[kind].items()
        if (int(key, 16) % _KEPT_BACK == 0) == kept_back
    ]


@cache
def _read(data: Path) -> dict[str, dict[str, Pair]]:
    rows = (row.split("\t") for row in FILE.read_text(encoding="utf-8").splitlines())
    labels, found = {key: edits for key, *edits in rows}, {kind: {} for kind in CORPORA}
    for kind, names in CORPORA.items():
        for name in names:
            with gzip.open(data / f"{name}.txt.gz", "rt", encoding="utf-8", newline="\n") as file:
                lines = {digest(line): line for line in file.read().split("\n")}
            for key in sorted(lines.keys() & labels.keys()):
                found[kind][key] = lines[key], corrected(lines[key], labels.pop(key))
    if labels:
        raise SystemExit(f"The corpora in {data} lack {len(labels):,} lines of {FILE.name}.")
    return found


def corrected(line: str, edits: list[str]) -> str:
    """Apply a line's labels, which are in order."""
    for edit in reversed(edits):
        start, stop, correction = edit.split(":", 2)
        line = line[: int(start)] + correction + line[int(stop) :]
    return line
