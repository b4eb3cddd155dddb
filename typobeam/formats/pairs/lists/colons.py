"""Norvig's `four: forer, fore*5` and `problem: problam proble`; `*5` is a count."""

import re
from collections.abc import Iterable, Iterator

from typobeam.formats.pairs.lists import ListFormat, Pair, mostly, spaced
from typobeam.formats.text.rejects import Reject

_LINE = re.compile(r"([^\s:,;\"{]+(?: [^\s:,;]+)?) ?:(?!\d) ?([^\t:]+)")
_COUNTED = re.compile(r"(.+)\*(\d{1,15})")


def _parse(lines: Iterable[tuple[int, str]]) -> Iterator[Pair | Reject]:
    for number, line in lines:
        match = _LINE.fullmatch(line)
        if match and (entries := _entries(match[2])):
            for entry in entries:
                counted = _COUNTED.fullmatch(entry)
                word, times = (counted[1], int(counted[2])) if counted else (entry, 1)
                yield Pair(number, spaced(match[1]), spaced(word), times)
        elif not line.startswith("#"):
            yield Reject(number, "expected a word, a colon and its misspellings", line)


def _entries(text: str) -> list[str]:
    return [entry.strip() for entry in text.split("," if "," in text else None) if entry.strip()]


FORMAT = ListFormat(mostly(_LINE), _parse, either_way=True)
