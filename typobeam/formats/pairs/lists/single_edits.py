"""Norvig's counts of single edits: `typed|intended`, a tab and a count. `>` starts a word."""

import re
from collections.abc import Iterable, Iterator

from typobeam.formats.pairs.lists import ListFormat, Pair, mostly
from typobeam.formats.text.rejects import Reject

_LINE = re.compile(r"([^|\t]{0,2})\|([^|\t]{0,2})\t(\d{1,15})")


def _parse(lines: Iterable[tuple[int, str]]) -> Iterator[Pair | Reject]:
    for number, line in lines:
        if match := _LINE.fullmatch(line):
            yield Pair(
                number, match[1].replace(">", "^"), match[2].replace(">", "^"), int(match[3])
            )
        else:
            yield Reject(number, "expected two sides, as in e|i, and a count", line)


FORMAT = ListFormat(mostly(_LINE), _parse, fragments=True)
