"""Find the prose in reStructuredText, whose blocks docutils parses."""

import re
import threading
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from typing import Any

from typobeam.formats.text.cells import Cell, Markup, UnparsedError, cut_cells
from typobeam.formats.text.prose.html import FLAGS, substitutes

# The directives of docutils and Sphinx whose text starts on their first line, and those whose
# text follows their arguments. Any other holds code, for all that is known.
_NOTES = (
    "note|warning|tip|hint|important|attention|caution|danger|error|seealso|todo|admonition|topic"
    "|sidebar|rubric|epigraph|highlights|pull-quote|compound"
)
_DESCRIPTIONS = (
    r"version-?(?:added|changed|removed)|deprecated|figure|container|only|hlist|glossary|list-table"
    r"|table|tabs?|tab-set|tab-item|dropdown|card|grid(?:-item)?(?:-card)?|(?:\w+:)?(?:function|func"
    r"|class|(?:class|static)?method|attribute|property|data|exception|decorator|module|member"
    r"|macro|type|var|struct|option|envvar|describe|object|setting|confval)"
)
_DIRECTIVE = re.compile(
    r"(?<!\S)\.\. +(?:(?P<note>" + _NOTES + ")|(?P<description>" + _DESCRIPTIONS + r")"
    r"|(?:\|[^|\n]+\| +)?[\w.:+-]+?) ?::(?!\S)",
    re.IGNORECASE,
)
_ARGUMENTS = re.compile(r".*(?:\n[ \t]+\S.*)*")
_OPTIONS = re.compile(r"(?:\n[ \t]+:[\w-]+:(?!\S).*)*")
_INLINE = re.compile(
    r"""
    (?P<escape> \\\S )
    | (?P<code>
        ``.+?``+ | (?::[\w.:+-]+:|_)?`[^`]+`(?:__?|:[\w.:+-]+:)? | \|\S[^|\n]*\|_{0,2}
        | \[[^\]\s]+\]_ | \b[a-z]+://[^\s<>]+ | (?<![\w.+-])[\w.+-]*[^\W_]__?(?!\w)
        | \{\{.{0,500}?\}\} | \{%.{0,500}?%\}
    )
    | (?P<hidden> (?<![^\W_])\*++ | \*++(?![^\W_]) )
    | (?P<line_end> \n\s* )
    """,
    FLAGS,
)
# Python takes these for the ends of lines, and the reader of files does not.
_ODD_BREAKS = re.compile("[\r\v\f\x1c-\x1e\x85\u2028\u2029]")
# docutils keeps its nested parsers in one list for all documents.
_parsing = threading.Lock()


class _Recorder:
    """Stands in for the parser of inline markup, to learn on which line each text starts."""

    adjust_uri = str

    def init_customizations(self, settings: Any) -> None:
        """There is nothing to set up."""

    def parse(self, text: str, line: int, memo: Any, parent: Any) -> tuple[list[Any], list[Any]]:
        """Wrap a text and its line in one node, with no messages."""
        from docutils import nodes

        return [nodes.inline(text, text, first_line=line)], []


def _without_directives(text: str) -> str:
    """Spell directives of prose as footnotes, which are laid out alike, and others as comments.

    So none needs to be known to docutils, and none is run: some would read files. Offsets stay.
    """
    pieces, at = [], 0
    for directive in _DIRECTIVE.finditer(text):
        start, stop = directive.span()
        if start < at or text[text.rfind("\n", 0, start) + 1 : start].strip(" \t-*+#.0123456789"):
            continue
        pieces.append(text[at:start])
        if directive["note"]:
            line_end = text.index("\n", stop)
            at = _end_of(_OPTIONS, text, line_end)
            pieces += ".. [#]".ljust(stop - start), text[stop:line_end], _blank(text[line_end:at])
        elif directive["description"]:
            at = _end_of(_ARGUMENTS, text, stop)
            pieces += ".. [#]", _blank(text[start + 6 : at])
        else:
            at = stop
            pieces.append(".. ".ljust(stop - start, "x"))
    return "".join(pieces) + text[at:]


def _end_of(pattern: re.Pattern[str], text: str, start: int) -> int:
    return match.end() if (match := pattern.match(text, start)) else start


def _blank(text: str) -> str:
    return re.sub(".", " ", text)


def _parse(text: str) -> Any:
    from docutils import frontend, utils
    from docutils.parsers.rst import Parser

    settings = frontend.get_default_settings(Parser)
    settings.report_level = settings.halt_level = utils.Reporter.SEVERE_LEVEL + 1
    settings.line_length_limit = len(text)
    document = utils.new_document("", settings)
    recorder: Any = _Recorder()
    try:
        with _parsing:
            Parser(inliner=recorder).parse(text, document)
    except RecursionError:
        raise UnparsedError(0, "blocks are nested too deeply") from None
    return document


def _cells(stored: str) -> Iterator[Cell]:
    text = _without_directives(_ODD_BREAKS.sub(" ", stored))
    starts = list(accumulate((len(line) + 1 for line in text.split("\n")), initial=0))
    done = 0
    taken: set[int] = set()
    for node, kinds in _texts(_parse(text), frozenset()):
        # A title's line is given as that of its overline or its underline.
        line = max(node["first_line"] - 1 - ("title" in kinds), 0)
        if "table" in kinds:
            yield from _table_cells(
                text, node.rawsource, starts[max(line - 1, 0) : line + 1000], taken
            )
            continue
        words = r"\s+".join(map(re.escape, node.rawsource.split()))
        if words and (found := re.compile(words).search(text, max(starts[line], done))):
            start, done = found.span()
            for cell in cut_cells(start, done, substitutes(_INLINE, text, start, done)):
                yield _as_title(cell, text) if "title" in kinds else cell


def _texts(node: Any, kinds: frozenset[str]) -> Iterator[tuple[Any, frozenset[str]]]:
    """Yield the recorded texts in order, with the kinds of node that each lies within."""
    for child in node.children:
        if child.tagname == "inline":
            yield child, kinds
        elif child.tagname not in ("field_name", "system_message"):
            yield from _texts(child, kinds | {child.tagname})


def _as_title(cell: Cell, text: str) -> Cell:
    """A title must not outgrow its underline."""
    line_start, line_end = text.rfind("\n", 0, cell.start) + 1, text.index("\n", cell.stop)
    underline = text[line_end + 1 : text.index("\n", line_end + 1)].rstrip()
    room = max(len(underline) - (cell.stop - line_start), 0)
    return replace(cell, anchor=text[cell.start : cell.stop], growth=range(-len(text), room + 1))


def _table_cells(text: str, source: str, starts: list[int], taken: set[int]) -> Iterator[Cell]:
    """Take each line of a table's cell alone. It must keep its width, or the columns would move."""
    for number, line in enumerate(map(str.strip, source.split("\n"))):
        # Code that goes on over the end of a line would be taken for prose.
        if "`" in _INLINE.sub("", line):
            return
        # Releases of docutils differ by one in the line that they give.
        near = starts[number : number + 3] or [0]
        alone = re.compile(rf"(?m)(?:^|[|*-] ?|  )({re.escape(line)})(?=:? *(?:\||$)|  )")
        spans = (found.span(1) for found in alone.finditer(text, near[0], near[-1]))
        if line and (span := next((span for span in spans if span[0] not in taken), None)):
            taken.add(span[0])
            yield Cell(*span, tuple(substitutes(_INLINE, text, *span)), growth=range(1))


# The meaning of an underline depends on all the titles before it, so a file is one block.
RST = Markup(_cells, lambda data: 0)
