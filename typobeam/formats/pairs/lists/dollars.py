"""Mitton's lists: `$intended`, then its misspellings, a line each and perhaps with a count."""

import re
from collections.abc import Iterable, Iterator, Sequence

from typobeam.formats.pairs.lists import ListFormat, Pair, spaced
from typobeam.formats.text.rejects import Reject

_ENTRY = re.compile(r"(\S+)(?:\s+(\d{1,15}))?")


def _recognises(lines: Sequence[str]) -> bool:
    entries = sum(bool(_ENTRY.fullmatch(line)) and "," not in line for line in lines)
    return any(re.fullmatch(r"\$[^\s,;]+", line) for line in lines[:5]) and entries * 2 > len(lines)


def _parse(lines: Iterable[tuple[int, str]]) -> Iterator[Pair | Reject]:
    intended = "?"
    for number, line in lines:
        if line.startswith("$"):
            intended = spaced(line[1:]) or "?"
        elif intended == "?":
            yield Reject(number, "the intended word is not known", line)
        else:
            entry = _ENTRY.fullmatch(line)
            typed, times = (entry[1], int(entry[2] or 1)) if entry else (line, 1)
            yield Pair(number, spaced(typed), intended, times)


FORMAT = ListFormat(_recognises, _parse)
