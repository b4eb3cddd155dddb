"""Sentences that the context network has not read, by kind, to make errors in."""

import ast
import gzip
import random
import re
import sysconfig
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from training.corpora import corpus_files, corpus_name, split_corpus
from training.sets import train_rows
from typobeam.store import builtin

_KINDS = {
    "reference": ("wikipedia", "oanc"),
    "prose": ("eltec", "state-of", "openstax", "onestop", "common-voice", "tatoeba", "gum"),
    "talk": ("changelog", "handbook"),
    "chat": ("self-dialogue", "goemotions", "taskmaster", "paralex", "topical", "sgd"),
    "manuals": ("python-docs", "powershell-docs", "commit-messages"),
}
_SKIPPED = {"test", "tests", "site-packages", "idlelib", "lib2to3", "encodings", "turtledemo"}
_UNMARKED = ("im", "ive", "ill", "id", "cant", "wont", "thats", "whats", "lets", "shes", "hes")
_WORD = re.compile(r"[a-z]+(?:'[a-z]+)?")


class Texts:
    """Each list is shuffled, and has no sentence with a listed misspelling."""

    def __init__(self, data: Path) -> None:
        typos = pa.concat_arrays([builtin.misspellings("en"), builtin.labelled_misspellings("en")])
        self._data, self._typos = data, {*typos.to_pylist(), *_UNMARKED}
        lines = {corpus_name(path): split_corpus(path)[1] for path in corpus_files(data)}
        found = {
            kind: [line for name in lines if name.startswith(names) for line in lines[name]]
            for kind, names in _KINDS.items()
        }
        self.reference, self.prose, self.talk, self.chat, self._manuals = (
            self._sentences(found[kind]) for kind in _KINDS
        )

    @cached_property
    def technical(self) -> list[str]:
        """Manuals, commit messages, and the comments and docstrings of Python's library."""
        return self._sentences([*self._manuals, *_python_comments()])

    @cached_property
    def mended(self) -> list[str]:
        """The intended side of the real typos, which is full of jargon that no list has."""
        names = "typos-en", "small-words-en", "endings-en"
        return self._sentences([line for name in names for _, line in train_rows(self._data, name)])

    @cached_property
    def plain(self) -> list[str]:
        """Short, everyday sentences."""
        lines = [*self.chat[:6000], *self.talk[:8000], *self.prose[:8000]]
        return self._sentences([line.replace("’", "'") for line in lines if len(line) < 140])

    @cached_property
    def modern(self) -> list[str]:
        """Sentences that a model counted from `corpus-en` has not seen either."""
        return self._sentences([*self.talk[:8000], *self.technical[:3000]])

    @cached_property
    def log(self) -> list[str]:
        """The first half of the chat log, typos and all. The second is for reading edits in."""
        with gzip.open(self._data / "logs/ubuntu-chat.txt.gz", "rt", encoding="utf-8") as file:
            lines = file.read().splitlines()
        return lines[: len(lines) // 2]

    def _sentences(self, lines: list[str]) -> list[str]:
        cut = {part for line in lines for part in re.split(r"(?<=[a-z][.?!]) (?=[A-Z])", line)}
        kept = [
            sentence
            for sentence in sorted(cut)
            if 10 < len(sentence) < 300 and self._typos.isdisjoint(_WORD.findall(sentence.lower()))
        ]
        random.Random(0).shuffle(kept)
        return kept


def _python_comments() -> list[str]:
    library, lines = Path(sysconfig.get_path("stdlib")), []
    for path in sorted([*library.glob("*.py"), *library.glob("*/*.py")]):
        if path.parent.name not in _SKIPPED:
            source = path.read_text(encoding="utf-8", errors="replace")
            lines += re.findall(r"^ *# (.*)", source, re.MULTILINE)
            for node in ast.walk(ast.parse(source)):
                if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                    lines.append(" ".join((ast.get_docstring(node) or "").split()))
    return random.Random(0).sample(
        prose := [s for s in lines if len(_WORD.findall(s)) > 3], len(prose) // 2
    )
