"""`abilty->ability`, as in Wikipedia's and codespell's lists. Commas part several readings."""

import re
from collections.abc import Iterable, Iterator

from typobeam.formats.rejects import Reject
from typobeam.formats.typos import ListFormat, Pair, mostly

_LINE = re.compile(r"([^\t]{1,1000}?)(?:-->|->|=>|→)([^\t]+)")
_LONGEST_READING = 3


def _parse(lines: Iterable[tuple[int, str]]) -> Iterator[Pair | Reject]:
    for number, line in lines:
        if match := _LINE.fullmatch(line):
            typed, intended = match[1].strip(), match[2].strip()
            is_sentence = len(typed.split()) > _LONGEST_READING
            readings = [intended] if is_sentence else [r.strip() for r in intended.split(",")]
            # Codespell may end a line with its reason for not applying the correction.
            readings = readings[:1] + [
                r for r in readings[1:] if len(r.split()) <= _LONGEST_READING
            ]
            yield from (Pair(number, typed, reading) for reading in readings if reading)
            if not any(readings):
                yield Reject(number, "nothing follows the arrow", line)
        elif not line.startswith("#"):
            yield Reject(number, "expected typed->intended", line)


FORMAT = ListFormat(mostly(_LINE), _parse, either_way=True)
