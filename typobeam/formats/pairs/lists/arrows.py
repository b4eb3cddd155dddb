"""`abilty->ability`, as in Wikipedia's and codespell's lists. Commas part several meanings."""

import re
from collections.abc import Iterable, Iterator

from typobeam.formats.pairs.lists import ListFormat, Pair, mostly
from typobeam.formats.text.rejects import Reject

_LINE = re.compile(r"([^\t]{1,1000}?)(?:-->|->|=>|→)([^\t]+)")
_LONGEST_MEANING = 3


def _parse(lines: Iterable[tuple[int, str]]) -> Iterator[Pair | Reject]:
    for number, line in lines:
        if match := _LINE.fullmatch(line):
            typed, intended = match[1].strip(), match[2].strip()
            is_sentence = len(typed.split()) > _LONGEST_MEANING
            meanings = [intended] if is_sentence else [r.strip() for r in intended.split(",")]
            # Codespell may end a line with its reason for not applying the correction.
            meanings = meanings[:1] + [
                r for r in meanings[1:] if len(r.split()) <= _LONGEST_MEANING
            ]
            yield from (Pair(number, typed, meant) for meant in meanings if meant)
            if not any(meanings):
                yield Reject(number, "nothing follows the arrow", line)
        elif not line.startswith("#"):
            yield Reject(number, "expected typed->intended", line)


FORMAT = ListFormat(mostly(_LINE), _parse, either_way=True)
