"""Text as the corrector sees it, and the way back to where a file holds it."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

# Stands for code within a sentence. The corrector takes it for code too, and leaves it alone.
CODE = "`_`"


class Substitute(NamedTuple):
    """Stored characters that read as something other than themselves."""

    start: int
    stop: int
    text: str | None
    """None for markup that ends one cell and starts the next."""
    is_markup: bool = True
    """True for markup; False for an escape, which only spells a character in another way."""


@dataclass(frozen=True)
class Cell:
    """Characters `start` to `stop` of some stored text, with its substitutes in order."""

    start: int
    stop: int
    substitutes: tuple[Substitute, ...] = ()
    anchor: str = ""
    """For part of a heading, what a link to that heading would call it."""
    growth: range | None = None
    """By how many characters it may grow, if its width matters."""

    def read(self, stored: str) -> str:
        """Return the cell's text as the corrector sees it, with the substitutes put in."""
        pieces: list[str] = []
        at = self.start
        for start, stop, text, _ in self.substitutes:
            pieces += stored[at:start], text or ""
            at = stop
        return "".join(pieces) + stored[at : self.stop]

    def locate(self, start: int, stop: int) -> tuple[int, int] | None:
        """Find where part of the text is stored, unless markup lies within that part."""
        starts, stops, shifts = self._places
        first, last = bisect_right(stops, start), bisect_left(starts, stop)
        for index in range(first, last):
            if self.substitutes[index].is_markup or starts[index] < start or stops[index] > stop:
                return None
        return start + shifts[first], stop + shifts[max(first, last)]

    @cached_property
    def _places(self) -> tuple[list[int], list[int], list[int]]:
        """Where each substitute starts and stops in the text, and the shift from there on."""
        savings = (stop - start - len(text or "") for start, stop, text, _ in self.substitutes)
        shifts = list(accumulate(savings, initial=self.start))
        starts = [each.start - shift for each, shift in zip(self.substitutes, shifts, strict=False)]
        stops = [
            each.stop - shift for each, shift in zip(self.substitutes, shifts[1:], strict=True)
        ]
        return starts, stops, shifts


def cut_cells(start: int, stop: int, substitutes: Iterable[Substitute]) -> Iterator[Cell]:
    """Cut stored text at the substitutes that end cells."""
    within: list[Substitute] = []
    for substitute in [*substitutes, Substitute(stop, stop, None)]:
        if substitute.text is not None:
            within.append(substitute)
            continue
        if start < substitute.start:
            yield Cell(start, substitute.start, tuple(within))
        start, within = substitute.stop, []


class UnparsedError(Exception):
    """A parser could go no further than an offset in its block."""

    def __init__(self, offset: int, reason: str) -> None:
        super().__init__(reason)
        self.offset = offset


class Markup(NamedTuple):
    """A format in which prose lies among other things."""

    cells: Callable[[str], Iterator[Cell]]
    """Finds the prose in a block."""
    cut: Callable[[bytes], int]
    """Finds the last start of a line at which a block may start."""
