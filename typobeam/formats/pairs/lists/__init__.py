"""Lists of misspellings that are not tables. Each module here is one format.

A module has `FORMAT`, a `ListFormat`. To add a format, add a module.
"""

import importlib
import pkgutil
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from typobeam.formats.text.rejects import Reject


class Pair(NamedTuple):
    line: int
    typed: str
    intended: str
    times: int = 1


class ListFormat(NamedTuple):
    recognises: Callable[[Sequence[str]], bool]
    """Judges the first lines of a file, less the blank ones."""
    parse: Callable[[Iterable[tuple[int, str]]], Iterator[Pair | Reject]]
    """Reads numbered lines that are not blank, stripped unless they are fragments."""
    either_way: bool = False
    """Files in this format are found with the sides swapped; `parse` takes the left as typed."""
    fragments: bool = False
    """The pairs are pieces of words, with ^ for the start of a word."""


def recognise(lines: Sequence[str]) -> ListFormat | None:
    """Return the first format, by module name, that a file's first lines fit; or None."""
    filled = [line.strip() for line in lines if line.strip()]
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    formats = (importlib.import_module(f"{__name__}.{name}").FORMAT for name in names)
    return next((found for found in formats if found.recognises(filled)), None)


def mostly(pattern: re.Pattern[str]) -> Callable[[Sequence[str]], bool]:
    """Recognise a file by a pattern that most of its lines match, comments apart."""
    return partial(_mostly_match, pattern)


def _mostly_match(pattern: re.Pattern[str], lines: Sequence[str]) -> bool:
    matches = [bool(pattern.fullmatch(line)) for line in lines if not line.startswith("#")]
    return sum(matches) * 2 > len(matches)


def spaced(words: str) -> str:
    """Lists whose entries cannot hold a space write it as an underscore."""
    return words.replace("_", " ").strip()
