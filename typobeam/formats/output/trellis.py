"""Draw a lattice as a trellis in SVG: a column for each typed word, a box for each state."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, count
from typing import Protocol

from jinja2 import Environment, PackageLoader, StrictUndefined
from wcwidth import wcswidth

# Pixels. The font is monospaced so that widths are known without measuring.
_CHARACTER, _PADDING, _NARROWEST, _GUTTER = 9.1, 20, 96, 40
_MARGIN, _TOP, _ROW, _HEIGHT, _FOOT = 20, 58, 60, 44, 58
_LEGEND_WIDTH = 660


class State(Protocol):
    @property
    def start(self) -> int:
        """The offset in the text at which the state begins."""

    @property
    def stop(self) -> int:
        """The offset at which it ends."""

    @property
    def word(self) -> str:
        """The candidate, or the text as typed."""

    @property
    def kind(self) -> str:
        """The kind of edit, or `keep`."""

    @property
    def posterior(self) -> float:
        """The probability that the lattice's path goes through this state."""

    @property
    def confidence(self) -> float | None:
        """The ranker's probability that this edit is right; None if it was not ranked."""

    @property
    def chosen(self) -> bool:
        """Whether the corrected text has this state."""


@dataclass(frozen=True)
class _Box:
    state: State
    columns: range
    left: float
    right: float
    top: float


def draw_trellis(text: str, states: Sequence[State], printable: Callable[[str], str]) -> str:
    """Return the SVG. `printable` makes control characters visible."""
    starts = sorted({state.start for state in states})
    headings = [
        printable(text[start:stop].strip())
        for start, stop in zip([0, *starts[1:]], [*starts[1:], len(text)], strict=True)
    ]
    spans = [range(starts.index(s.start), bisect_left(starts, s.stop)) for s in states]
    widths = [max(_NARROWEST, _width(heading)) for heading in headings]
    for state, span in zip(states, spans, strict=True):
        for column in span:
            widths[column] = max(widths[column], _width(printable(state.word)) / len(span))
    lefts = list(accumulate((width + _GUTTER for width in widths), initial=float(_MARGIN)))
    boxes = _stack(list(zip(states, spans, strict=True)), lefts)

    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        finalize=lambda value: round(value, 2) if isinstance(value, float) else value,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["printable"] = printable
    return environment.get_template("trellis.svg.j2").render(
        text=text,
        headings=[(lefts[i] + widths[i] / 2, heading) for i, heading in enumerate(headings)],
        boxes=boxes,
        links=[(a, b) for a in boxes for b in boxes if a.columns.stop == b.columns.start],
        box_height=_HEIGHT,
        margin=_MARGIN,
        width=max(lefts[-1] - _GUTTER + _MARGIN, _LEGEND_WIDTH),
        height=max((box.top for box in boxes), default=0) + _HEIGHT + _FOOT,
    )


def _width(label: str) -> float:
    return wcswidth(label) * _CHARACTER + _PADDING


def _stack(states: list[tuple[State, range]], lefts: list[float]) -> list[_Box]:
    """Put each state, likeliest first, in the highest row that is free in all its columns."""
    taken: set[tuple[int, int]] = set()
    boxes = []
    for state, span in sorted(states, key=lambda placed: -placed[0].posterior):
        row = next(row for row in count() if taken.isdisjoint((row, column) for column in span))
        taken.update((row, column) for column in span)
        left, right = lefts[span.start], lefts[span.stop] - _GUTTER
        boxes.append(_Box(state, span, left, right, _TOP + row * _ROW))
    return boxes
