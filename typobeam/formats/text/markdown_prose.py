"""Find the prose in Markdown: paragraphs, headings and tables, but for code and links' targets."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import accumulate
from typing import TYPE_CHECKING

from typobeam.formats.text.cells import Cell, Markup, cut_cells
from typobeam.formats.text.html_prose import FLAGS, PATTERN, html_cells, substitutes

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.token import Token

_FRONT_MATTER = re.compile(
    r"(?:\ufeff|\xef\xbb\xbf)?(---|\+\+\+)[ \t\r]*\n(?=#|[\w\"'-]+ *[:=])"
    r"(?:.*?^(?:\1|\.\.\.)[ \t\r]*$|(?P<unclosed>))",
    re.DOTALL | re.MULTILINE,
)
_LONGEST_FRONT_MATTER = 1 << 16
_LABEL = r"\[[^\[\]]*+\]"
# A label that stands alone names a link's target as well, so it must not change.
_INLINE = re.compile(
    rf"""
    (?P<escape> \\[!-/:-@\[-`{{-~] )
    | (?P<code__markdown>
        (?<!`)(?P<ticks>`++).+?(?<!`)(?P=ticks)(?!`) | \$\$.+?\$\$ | \$(?=\S)[^$\n]*(?<=\S)\$
        | <\w[\w+.-]*[:@][^\s<>]*> | \b[a-z]+://[^\s<>|\]]+ | \b__\w+__\b | \{{[\#.:][^{{}}\n]*\}}
        | \[{_LABEL}\] | {_LABEL}(?:\[\]|(?![(\[])) | ^[ \t]*(?::::|!!!)[^\n]*
    )
    | (?P<hidden__markdown>
        \]\((?>\([^()]*\)|"[^"]*"|[^()])*+\) | \]{_LABEL} | !?\[
        | (?<![^\W_])[*_~]++ | [*_~]++(?![^\W_])
        | ^(?>[ \t>]++|(?:[-+*]|\d+[.)]|\#+)[ \t])++
    )
    | (?P<boundary__markdown> \| )
    | (?P<line_end> \\?\n )
    | {PATTERN}
    """,
    FLAGS,
)


@cache
def _parser() -> "MarkdownIt":
    from markdown_it import MarkdownIt

    parser = MarkdownIt("commonmark").enable("table").disable("inline")
    # Its rules are gathered on first use, which is not safe among threads.
    parser.parse("> - a")
    return parser


def _blocks(text: str) -> tuple[list["Token"], list[int]]:
    """Parse text into blocks, and list where each line starts."""
    starts = list(accumulate((len(line) + 1 for line in text.split("\n")), initial=0))
    if (front := _FRONT_MATTER.match(text)) and front["unclosed"] is None:
        text = "\n" * front[0].count("\n") + text[front.end() :]
    return _parser().parse(text.removeprefix("\xef\xbb\xbf").replace("\r", " ")), starts


def _cells(text: str) -> Iterator[Cell]:
    tokens, starts = _blocks(text)
    done = 0
    for token in tokens:
        # The cells of a table's row all have the same line.
        if token.type in ("inline", "html_block") and token.map and token.map[0] >= done:
            first, done = token.map
            start, stop = starts[first], starts[done] - 1
            if token.type == "html_block":
                yield from html_cells(text, start, stop)
            else:
                yield from cut_cells(start, stop, substitutes(_INLINE, text, start, stop))


def _cut(data: bytes) -> int:
    """Cut before the last block or outer list item, which may go on."""
    text = data[: data.rfind(b"\n") + 1].decode("latin-1")
    front = _FRONT_MATTER.match(text)
    if front and front["unclosed"] is not None and len(text) < _LONGEST_FRONT_MATTER:
        return 0
    tokens, starts = _blocks(text)
    outer = (t for t in tokens if t.level == (t.type == "list_item_open") and t.type != "hr")
    return max((starts[token.map[0]] for token in outer if token.map), default=0)


MARKDOWN = Markup(_cells, _cut)
