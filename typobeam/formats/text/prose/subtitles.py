"""Find the prose in subtitles (SubRip, WebVTT, SBV and SubStation): the text of each cue."""

import re
from collections.abc import Iterator

from typobeam.formats.text.cells import Cell, Markup, cut_cells
from typobeam.formats.text.prose.html import ENTITY, FLAGS, substitutes

_TIMING = r"[ \t]*\d[\d:.,]+[ \t]*(?:-->|,[ \t]*\d+:\d)"
# A blank line ends a cue only if a note, a style or the name of the next cue follows it.
_OTHER_BLOCK = rf"(?:[ \t]*\n)++(?:(?:NOTE|STYLE|REGION)\b|(?:.*\n)?{_TIMING}|\Z)"
_CUE = re.compile(
    rf"^{_TIMING}.*\n(?P<timed>(?>(?!{_TIMING}|{_OTHER_BLOCK})(?:[ \t]*\n)*+.*\n)++)"
    r"|^Dialogue:(?:[^,\n]*,){9}(?P<dialogue>.*)",
    re.MULTILINE,
)
_CUE_START = re.compile(rf"^(?:(?:[ \t\r]*\n.+\n)?{_TIMING}|Dialogue:)".encode(), re.MULTILINE)
_MARKUP = re.compile(
    rf"(?P<hidden> <[^<>\n]*> | \{{[^{{}}\n]*\}} )" rf"| (?P<line_end> \n\s* | \\[nh] ) | {ENTITY}",
    FLAGS,
)


def _cells(text: str) -> Iterator[Cell]:
    for cue in _CUE.finditer(text):
        start, stop = cue.span(str(cue.lastgroup))
        yield from cut_cells(start, stop, substitutes(_MARKUP, text, start, stop))


def _cut(data: bytes) -> int:
    """Cut before the last cue, which may go on, but not within a word that a hyphen breaks."""
    last_line = data.rfind(b"\n") + 1
    starts = [cue.start() for cue in _CUE_START.finditer(data)] or [last_line]
    whole = (at for at in reversed(starts) if not data[max(at - 9, 0) : at].rstrip().endswith(b"-"))
    return next(whole, starts[0])


SUBTITLES = Markup(_cells, _cut)
