"""Find the prose in HTML: the text between tags, but for scripts, styles and code."""

import html
import re
from collections.abc import Iterator

from typobeam.formats.text.cells import CODE, Cell, Markup, Substitute, cut_cells

_CODE_BLOCKS = "script|style|pre|textarea|svg|listing|xmp"
_INLINE_CODE = "code|kbd|samp|var|tt|math"
_INLINE = "a|abbr|b|bdi|bdo|big|cite|del|dfn|em|font|i|ins|mark|q|s|small|span|strike|strong|u|wbr"
_REST_OF_TAG = r"""(?>=\s*"[^"]*"|=\s*'[^']*'|[^>])*+(?:>|\Z)"""

# What is left open runs to the end, so that a block is never cut within it.
# A run of NULs stands for code that has been found already.
ENTITY = r"(?P<entity>&(?:\w+|\#[0-9]{1,7}|\#x[0-9a-f]{1,6});)"
PATTERN = rf"""
    (?P<code>
        <(?P<inline_code>{_INLINE_CODE})(?=[\s>]).*?(?:</(?P=inline_code)\s*>|\Z)
        | <\?.*?(?:\?>|\Z) | <%.*?(?:%>|\Z) | \{{\{{.{{0,500}}?\}}\}} | \{{%.{{0,500}}?%\}}
        | \x00+
    )
    | (?P<hidden> <!--.*?(?:-->|\Z) | </?(?:{_INLINE})(?=[\s/>]){_REST_OF_TAG} )
    | (?P<space> </?(?:su[bp]|img)(?=[\s/>]){_REST_OF_TAG} )
    | (?P<boundary>
        <(?P<code_block>{_CODE_BLOCKS})(?=[\s>]).*?(?:</(?P=code_block)\s*>|\Z)
        | <!\[CDATA\[.*?(?:\]\]>|\Z) | <[a-z/!]{_REST_OF_TAG}
    )
    | {ENTITY}
"""
FLAGS = re.DOTALL | re.IGNORECASE | re.VERBOSE | re.MULTILINE

_MARKUP = re.compile(rf"{PATTERN} | (?P<line_end>\n\s*)", FLAGS)
_READ_AS = {"code": CODE, "hidden": "", "space": " ", "line_end": " ", "boundary": None}
_TO_LINE_END = re.compile(r"[ \t\r]*\n")


def substitutes(pattern: re.Pattern[str], text: str, start: int, stop: int) -> Iterator[Substitute]:
    """Read each match by its group's name, up to any double underscore."""
    for match in pattern.finditer(text, start, stop):
        kind = str(match.lastgroup).partition("__")[0]
        if kind == "entity":
            yield Substitute(*match.span(), html.unescape(match[0]), is_markup=False)
        elif kind == "escape":
            yield Substitute(*match.span(), match[0][1:], is_markup=False)
        else:
            yield Substitute(*match.span(), _READ_AS[kind])


def html_cells(text: str, start: int = 0, stop: int | None = None) -> Iterator[Cell]:
    """Yield the runs of prose in `text[start:stop]`."""
    stop = len(text) if stop is None else stop
    return cut_cells(start, stop, substitutes(_MARKUP, text, start, stop))


def _cut(data: bytes) -> int:
    text, cut = data.decode("latin-1"), 0
    line_end = None
    for match in _MARKUP.finditer(text):
        if match.lastgroup == "boundary" and match.end() < len(text):
            if after := _TO_LINE_END.match(text, match.end()):
                cut = after.end()
            elif line_end and line_end.end() == match.start():
                cut = line_end.start() + 1
        line_end = match if match.lastgroup == "line_end" else None
    return cut


HTML = Markup(html_cells, _cut)
