"""Turn the lines of a growing input into rows, be it plain text, JSON Lines or CSV."""

import logging
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.batches import batch_of_lines
from typobeam.formats.input.parsers.delimited import after_last_record
from typobeam.formats.input.parsers.json_objects import kinds_in, schema_of
from typobeam.formats.input.settings import Batch, ReadSettings
from typobeam.formats.input.sources import Source, looks_like_table, source_of_lines, with_keys
from typobeam.formats.text.lines import Lines
from typobeam.formats.text.rejects import Reject

# So many lines may wait for the column to turn up, or for a quotation mark to be closed.
MAX_HELD_LINES = 1000
# The lines that tell a table's form are saved with every step, so there are few.
_HEAD_LINES = 20

_log = logging.getLogger(__name__)


class GrowingRows:
    """Holds back lines until they make whole rows of a table whose columns are known."""

    def __init__(self, name: str, read_settings: ReadSettings) -> None:
        self._name, self._settings = name, read_settings
        self._plain = source_of_lines(name, None, read_settings)
        self._source = None if looks_like_table(name, read_settings) else self._plain
        self._head = self._held = _lines(1, [], [])
        self._has_warned = False

    def feed(self, lines: Lines | None) -> tuple[Source, Batch]:
        """Return the rows that are now whole. None ends the input."""
        if lines is not None:
            self._held = _joined(self._held, lines)
        held = self._held
        is_last = lines is None or len(held.text) > MAX_HELD_LINES
        source = self._source or self._recognise(is_last)
        if source is None:
            return self._plain, batch_of_lines(self._plain, _part(held, 0, 0))
        count = len(held.text) if lines is None else _whole_lines(source, held)
        whole, self._held = _part(held, 0, count), _part(held, count, len(held.text))
        if source.format == "jsonl":
            source = with_keys(source, _keys_with_values(whole, source.path))
        elif source.format == "delimited":
            whole = self._without_headers(source, whole)
        return source, batch_of_lines(source, whole)

    def save(self) -> dict[str, Any]:
        """Return the table's first lines and those held back, in a form that JSON can hold."""
        return {
            name: [lines.first_line, lines.text.to_pylist(), lines.rejects]
            for name, lines in [("head", self._head), ("held", self._held)]
            if len(lines.text)
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Take back what `save` returned, and work out the table's columns from it again."""
        if "held" in saved:
            self._held = _lines(*saved["held"])
        if "head" in saved:
            self._head = _lines(*saved["head"])
            self._source = source_of_lines(self._name, self._head, self._settings)

    def _recognise(self, is_last: bool) -> Source | None:
        texts = self._held.text.to_pylist()
        filled = [text.strip() for text in texts if text.strip()]
        is_json = bool(filled) and filled[0].startswith("{")
        # One line of CSV could as well be a title or a row as a header.
        if not filled or (len(filled) < 2 and not is_json and not is_last):
            return None
        # In a log of JSON, the first rows need not have the key.
        starts = range(0, len(texts), _HEAD_LINES) if is_json else [0]
        for start in starts:
            head = _part(self._held, start, start + _HEAD_LINES)
            try:
                self._source, self._head = source_of_lines(self._name, head, self._settings), head
                return self._source
            except TypobeamError as error:
                problem = error
        if is_last or not is_json:
            raise problem
        if not self._has_warned:
            self._has_warned = True
            _log.warning("%s Waiting for a row that has it.", problem)
        return None

    def _without_headers(self, source: Source, lines: Lines) -> Lines:
        """Blank out the header where it comes again, at the top of a rotated log's next file."""
        above = self._head.text[: source.first_row - self._head.first_line].to_pylist()
        if not (header := next((text for text in reversed(above) if text.strip()), None)):
            return lines
        is_header = pc.equal(pc.utf8_ltrim(lines.text, "\ufeff"), header)
        return lines._replace(text=pc.if_else(is_header, "", lines.text))


def _whole_lines(source: Source, lines: Lines) -> int:
    count = len(lines.text)
    if source.format != "delimited" or not source.dialect.quoted:
        return count
    data = "".join(f"{text}\n" for text in lines.text.to_pylist()).encode()
    whole = data.count(b"\n", 0, after_last_record(source.dialect, data))
    return count if count - whole > MAX_HELD_LINES else whole


def _keys_with_values(lines: Lines, name: str) -> pa.Schema:
    """A key that is null throughout has no type yet, and must not be given a wrong one."""
    kinds = kinds_in([lines]).items()
    return schema_of([{key: seen for key, seen in kinds if seen != ["NoneType"]}], name)


def _lines(first_line: int, texts: list[str], rejects: list[Any]) -> Lines:
    return Lines(first_line, pa.array(texts, pa.string()), [Reject(*each) for each in rejects])


def _joined(earlier: Lines, later: Lines) -> Lines:
    if not len(earlier.text):
        return later
    text = pa.concat_arrays([earlier.text, later.text])
    return Lines(earlier.first_line, text, [*earlier.rejects, *later.rejects])


def _part(lines: Lines, start: int, stop: int) -> Lines:
    first, last = lines.first_line + start, lines.first_line + stop
    rejects = [reject for reject in lines.rejects if first <= reject.line < last]
    return Lines(first, lines.text[start:stop], rejects)
