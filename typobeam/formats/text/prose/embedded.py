"""Find the code within Markdown that may run on over blank lines, where its parser ends a block.

That is mathematics, templates, some HTML and, in MDX, JavaScript.
"""

import re
from collections.abc import Iterable, Iterator

_ELEMENTS = "pre|code|codeblock|script|style|svg|math|textarea"
_TEMPLATES = "highlight|raw|verbatim|comment|code|codeblock|capture|katex|math|mermaid"
_OPENERS = rf"""
    \\[!-/:-@\\-`{{-~] | (?<!`)(?P<ticks>`++).+?(?<!`)(?P=ticks)(?!`)
    | (?P<mark> \$\$ | <!-- | ^[ \t]*\\\[[ \t]*$ | \{{/\* )
    | \\begin\{{(?P<environment>[a-z]+\*?)\}}
    | <(?P<element>{_ELEMENTS})(?=[\s>])(?![^<>]*/>)
    | \{{%-?\s*(?P<liquid>{_TEMPLATES})\b
    | \{{\{{[<%]\s*(?P<shortcode>{_TEMPLATES})\b
"""
_FLAGS = re.DOTALL | re.IGNORECASE | re.VERBOSE | re.MULTILINE
_IN_MARKDOWN = re.compile(_OPENERS, _FLAGS)
_IN_MDX = re.compile(rf"{_OPENERS} | (?P<expression>\{{)", _FLAGS)
_MARKS = {"$$": "$$", "<!--": "-->", "\\[": "\\]", "{/*": "*/}"}
_CLOSERS = {
    "environment": r"\\end\{NAME\}",
    "element": r"</NAME\s*>",
    "liquid": r"\{%-?\s*endNAME\s*-?%\}",
    "shortcode": r"\{\{[<%]\s*/\s*NAME\s*[>%]\}\}",
}
# Many sites read .md files as MDX, so what is plainly a module's statement is code in both.
_MODULE = re.compile(
    r"""import\s+(?:[\w{},*\s]+?\sfrom\s*)?["']|export\s+(?:const|let|default|function|\{)"""
)
_JAVASCRIPT = re.compile(r""""[^"\n]*"|'[^'\n]*'|`[^`]*`|[][{}()]|\n[ \t]*(?=\n)""")
LONGEST = 1 << 16
"""An opening mark that is not closed within this many characters is only text."""


def embedded_code(
    text: str, blocks: Iterable[tuple[int, int]], is_mdx: bool
) -> Iterator[tuple[int, int | None]]:
    """Yield the start of each piece of code that opens in a block, and its end if it has one."""
    at = 0
    for start, stop in blocks:
        if start >= at and _MODULE.match(text, start):
            yield start, (end := _javascript_end(text, start, is_module=True))
            at = end or stop
        at = max(at, start)
        while at < stop and (found := (_IN_MDX if is_mdx else _IN_MARKDOWN).search(text, at, stop)):
            at = found.end()
            if found.lastgroup not in (None, "ticks"):
                end = _end(text, found)
                is_html = found[0].startswith("<")
                # Within one block, HTML is read as such.
                if not (is_html and end and end <= stop):
                    yield found.start(), end
                at = end or at


def _end(text: str, opener: re.Match[str]) -> int | None:
    kind = str(opener.lastgroup)
    if kind == "expression":
        return _javascript_end(text, opener.start(), is_module=False)
    if kind == "mark":
        closer = re.escape(_MARKS[opener[0].strip()])
    else:
        closer = _CLOSERS[kind].replace("NAME", re.escape(opener[kind]))
    found = re.compile(closer, re.IGNORECASE).search(text, opener.end(), opener.end() + LONGEST)
    return found.end() if found else None


def _javascript_end(text: str, start: int, is_module: bool) -> int | None:
    """An expression ends at its closing brace, and a module at a blank line outside brackets."""
    depth = 0
    for token in _JAVASCRIPT.finditer(text, start, start + LONGEST):
        opening, closing = ("{[(", "}])") if is_module else ("{", "}")
        depth += (token[0] in opening) - (token[0] in closing)
        if depth <= 0 and (token[0].isspace() or not is_module):
            return token.start() if is_module else token.end()
    return len(text) - 1 if is_module and not depth and len(text) - start < LONGEST else None
