"""Find the prose in Markdown and MDX: all but code, mathematics and links' targets."""

import html
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

from typobeam.formats.text.cells import Cell, Markup, UnparsedError, cut_cells
from typobeam.formats.text.prose.embedded import LONGEST, embedded_code
from typobeam.formats.text.prose.html import FLAGS, PATTERN, html_cells, substitutes

if TYPE_CHECKING:
    from markdown_it import MarkdownIt

_FRONT_MATTER = re.compile(
    r"(?:\ufeff|\xef\xbb\xbf)?(---|\+\+\+)[ \t\r]*\n(?=#|[\w\"'-]+ *[:=])"
    r"(?:.*?^(?:\1|\.\.\.)[ \t\r]*$|(?P<unclosed>))",
    re.DOTALL | re.MULTILINE,
)
# The parser recurses, and each list within another takes two levels.
_DEEPEST = 200
_TEXTS = ("inline", "html_block")
_OWN_ANCHOR = re.compile(r"\{:? *#[^{}]*\}|\{/\*.*\*/\}")
_NOT_IN_ANCHOR = re.compile(r"\](?:\([^()]*\)|\[[^][]*\])|<[^<>`]*>(?![^`]*`)|\{[^{}]*\}\s*$")
_LABEL = r"\[[^\[\]]*+\]"
# A label that stands alone names a link's target as well, so it must not change.
_INLINE = re.compile(
    rf"""
    (?P<code__mathematics> \\\([^\n]{{1,500}}?\\\) )
    | (?P<escape> \\[!-/:-@\[-`{{-~] )
    | (?P<code__markdown>
        (?<!`)(?P<ticks>`++).+?(?<!`)(?P=ticks)(?!`) | \$(?=\S)[^$\n]*(?<=\S)\$(?!\d)
        | \\[a-z]+(?:\{{[^{{}}]*\}})+ | (?<!\S):[\w+-]+:(?!\w) | \{{[\w:-]+\}}(?=`)
        | <\w[\w+.-]*[:@][^\s<>]*> | \b[a-z]+://[^\s<>|\]]+ | \b__\w+__\b | \{{[\#.:][^{{}}\n]*\}}
        | \[{_LABEL}\] | {_LABEL}(?:\[\]|(?![(\[])) | ^[ \t]*(?::::|!!!|\?\?\?)[^\n]*
    )
    | (?P<hidden__markdown>
        \]\((?>\((?>\([^()]*\)|[^()])*+\)|"[^"]*"|[^()])*+\) | \]{_LABEL} | !?\[
        | (?<![^\W_])[*_~]++ | [*_~]++(?![^\W_])
        | ^(?>[ \t>]++|(?:[-+*]|\d+[.)]|\#+)[ \t])++
    )
    | (?P<boundary__markdown> \| )
    | (?P<line_end> \\?\n )
    | {PATTERN}
    """,
    FLAGS,
)


class _Block(NamedTuple):
    kind: str
    level: int
    start: int
    stop: int


@cache
def _parser(is_mdx: bool) -> "MarkdownIt":
    from markdown_it import MarkdownIt
    from mdit_py_plugins.admon import admon_plugin

    parser = MarkdownIt("commonmark", {"maxNesting": _DEEPEST}).use(admon_plugin)
    # MDX has no indented code, and what lies between its tags is Markdown.
    parser.enable("table").disable(["inline", *["code", "html_block"] * is_mdx])
    # Its rules are gathered on first use, which is not safe among threads.
    parser.parse("> - a")
    return parser


def _parse(text: str, is_mdx: bool) -> list[_Block]:
    starts = list(accumulate((len(line) + 1 for line in text.split("\n")), initial=0))
    if (front := _FRONT_MATTER.match(text)) and front["unclosed"] is None:
        text = "\n" * front[0].count("\n") + text[front.end() :]
    tokens = _parser(is_mdx).parse(text.removeprefix("\xef\xbb\xbf").replace("\r", " "))
    return [
        _Block(t.type, t.level, starts[t.map[0]], starts[t.map[1]] - 1) for t in tokens if t.map
    ]


def _without_code(text: str, is_mdx: bool) -> tuple[str, list[_Block], list[int]]:
    """Put NULs for embedded code, and parse the rest. Also list the code that is never closed."""
    pieces: list[str] = []
    blocks, unclosed, at = _parse(text, is_mdx), [], 0
    places = ((block.start, block.stop) for block in blocks if block.kind in _TEXTS)
    for start, stop in embedded_code(text, places, is_mdx):
        if stop is None:
            unclosed.append(start)
        else:
            pieces += text[at:start], "\0" * (stop - start)
            at = stop
    masked = "".join(pieces) + text[at:]
    is_same = masked.count("\n") == text.count("\n")
    return masked, blocks if is_same else _parse(masked, is_mdx), unclosed


def _cells(is_mdx: bool, stored: str) -> Iterator[Cell]:
    text, blocks, _ = _without_code(stored, is_mdx)
    done, before = 0, ""
    for kind, level, start, stop in blocks:
        if level >= _DEEPEST - 1:
            raise UnparsedError(start, "lists or quotations are nested too deeply")
        # The cells of a table's row all have the same line.
        if kind == "html_block":
            yield from html_cells(text, start, stop)
        elif kind == "inline" and start >= done:
            cells = cut_cells(start, done := stop, substitutes(_INLINE, text, start, stop))
            anchor = _anchor(stored[start:stop]) if before == "heading_open" else ""
            yield from (replace(cell, anchor=anchor) for cell in cells) if anchor else cells
        before = kind


def _anchor(heading: str) -> str:
    """A heading that names its own anchor may change freely."""
    return "" if _OWN_ANCHOR.search(heading) else html.unescape(_NOT_IN_ANCHOR.sub("", heading))


def _cut(is_mdx: bool, data: bytes) -> int:
    """Cut before the last block or outer list item, which may go on."""
    text = data[: data.rfind(b"\n") + 1].decode("latin-1")
    front = _FRONT_MATTER.match(text)
    if front and front["unclosed"] is not None and len(text) < LONGEST:
        return 0
    _, blocks, unclosed = _without_code(text, is_mdx)
    last = min((start for start in unclosed if len(text) - start < LONGEST), default=len(text))
    outer = (b for b in blocks if b.level == (b.kind == "list_item_open") and b.kind != "hr")
    return max((block.start for block in outer if block.start <= last), default=0)


MARKDOWN = Markup(partial(_cells, False), partial(_cut, False))
MDX = Markup(partial(_cells, True), partial(_cut, True))
