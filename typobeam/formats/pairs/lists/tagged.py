"""Running text with its errors marked, as in Holbrook's: `my <ERR targ=sister> siter </ERR>`."""

import re
from collections.abc import Iterable, Iterator, Sequence

from typobeam.formats.pairs.lists import ListFormat, Pair
from typobeam.formats.text.rejects import Reject

_ERROR = re.compile(r"<ERR targ=([^<>]*)>([^<>]*)</ERR>")


def _recognises(lines: Sequence[str]) -> bool:
    return any(_ERROR.search(line) for line in lines) and not any(
        "\t" in line for line in lines[:1]
    )


def _parse(lines: Iterable[tuple[int, str]]) -> Iterator[Pair | Reject]:
    for number, line in lines:
        typed = _ERROR.sub(lambda error: error[2].strip(), line)
        if "<ERR" in typed or "</ERR>" in typed:
            yield Reject(number, "an <ERR> tag is not closed", line)
        else:
            yield Pair(number, typed, _ERROR.sub(_intended, line))


def _intended(error: re.Match[str]) -> str:
    """A target of `?` means that nobody could tell, so the word stands as it is."""
    return (error[2] if error[1] == "?" else error[1].strip('"')).strip()


FORMAT = ListFormat(_recognises, _parse)
