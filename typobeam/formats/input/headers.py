"""Work out a table's delimiter, quoting and header from its first rows."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from typobeam.errors import TypobeamError
from typobeam.formats.input.parsers.delimited import Dialect, records
from typobeam.formats.input.parsers.rows import Record
from typobeam.formats.input.settings import ReadSettings

TEXT_NAMES = ("typed", "text", "sentence", "message", "body", "content", "comment", "query")
TYPED_NAMES = (
    *("typed", "typo", "misspelling", "misspelled", "misspelt", "wrong", "incorrect", "mistake"),
    *("error", "noisy"),
)
INTENDED_NAMES = (
    *("intended", "correction", "correct", "corrected", "right", "clean", "fix", "fixed"),
    *("expected", "gold", "truth", "reference", "prompt"),
)
# Names of the sides of a pair that do not say which is which.
UNSIDED_NAMES = ("source", "target", "src", "tgt", "input", "output", "original", "word", "text")
COUNT_NAMES = ("count", "frequency", "freq")

_KNOWN_NAMES = {*TEXT_NAMES, *TYPED_NAMES, *INTENDED_NAMES, *UNSIDED_NAMES, *COUNT_NAMES}
_KNOWN_NAMES |= {"id", "date", "time"}
_DELIMITERS = "\t,;|"
_TITLE_ROWS = 10
_SAMPLE_ROWS = 500
_NUMBER = re.compile(r"[-+$€£]?\d[\d\s.,:/TZ+%-]*")


class Header(NamedTuple):
    names: tuple[str, ...]
    """Numbers from 1, if the table has no header."""
    first_row: int
    """The line on which the data starts."""
    top: int
    """The line on which the table starts, below any title."""


def fold(name: str) -> str:
    """Spell a column's name so that case, accents' encoding and spacing do not matter."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip()).casefold()


def find_column(names: Sequence[str], wanted: str, source: str, option: str) -> str:
    """Find a column by its name, in any case, or by its number from 1."""
    if wanted in names:
        return wanted
    alike = [name for name in names if fold(name) == fold(wanted)]
    if len(alike) == 1:
        return alike[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise TypobeamError(
        f"{source} has no column {wanted}; {list_columns(names)}. Name one with {option}."
    )


def list_columns(names: Sequence[str]) -> str:
    """Describe a table's columns for an error message."""
    if tuple(names) == _numbers(len(names)):
        return f"it has no header, so its columns go by number, 1 to {len(names)}"
    shown = ", ".join(name[:40] for name in names[:20])
    return f"its columns are {shown}{', ...' if len(names) > 20 else ''}"


def sample_rows(lines: list[str], dialect: Dialect) -> list[Record]:
    """Parse the first rows that are not blank."""
    filled = (row for row in records(lines, 1, dialect) if "".join(row.cells).strip())
    return list(itertools.islice(filled, _SAMPLE_ROWS))


def sniff_dialect(lines: list[str], expected: str, read_settings: ReadSettings) -> Dialect:
    """Pick the delimiter that gives the most regular table; `expected` wins a tie."""
    if read_settings.delimiter:
        return _with_quoting(lines, read_settings.delimiter)
    dialects = [_with_quoting(lines, mark) for mark in dict.fromkeys(expected + _DELIMITERS)]
    return max(dialects, key=lambda dialect: _merit(sample_rows(lines, dialect), read_settings))


def _merit(rows: list[Record], read_settings: ReadSettings) -> tuple[bool, float]:
    header = _named_row(rows, read_settings)
    if header is not None:
        rows = rows[rows.index(header) :]
    width = len(header.cells) if header else _usual_width(rows)
    regular = sum(len(row.cells) == width for row in rows) / max(len(rows), 1)
    return header is not None, regular if width > 1 else 0.5


def _usual_width(rows: list[Record]) -> int:
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width > 1), default=1)


def _with_quoting(lines: list[str], delimiter: str) -> Dialect:
    """Tell a TSV that quotes its cells from one whose text holds bare quotation marks."""
    quoted, bare = Dialect(delimiter), Dialect(delimiter, quoted=False)
    if delimiter != "\t":
        text = "\n".join(lines)
        marks, padded, opening = (text.count(delimiter + after) for after in ("", " ", '"'))
        return Dialect(delimiter, padded=marks == padded + opening and padded > opening)
    cells = [cell for line in lines for cell in line.rstrip("\r").split("\t") if '"' in cell]
    if not cells:
        return bare
    ragged = {dialect: _count_ragged(lines, dialect) for dialect in (quoted, bare)}
    if ragged[quoted] != ragged[bare]:
        return min(ragged, key=ragged.__getitem__)
    opened = [cell for cell in cells if cell.startswith('"')]
    wrapped = opened and all(re.fullmatch(r'"(?>[^"]|"")*+"', cell) for cell in opened)
    telling = any('""' in cell for cell in opened) or lines[0].startswith('"')
    return quoted if wrapped and telling else bare


def _count_ragged(lines: list[str], dialect: Dialect) -> int:
    rows = [row for row in records(lines, 1, dialect) if any(row.cells)]
    width = _usual_width(rows)
    return sum(row.last_line - row.line + 1 for row in rows if len(row.cells) != width)


def find_header(rows: list[Record], read_settings: ReadSettings) -> Header:
    """Find the row that names the columns, below any title."""
    width = _usual_width(rows)
    first = next((row for row in rows[:_TITLE_ROWS] if not _is_title(row.cells, width)), None)
    header = None
    if read_settings.header is not False:
        header = _named_row(rows, read_settings)
        if header is None and first is not None:
            below = [row.cells for row in rows if row.line > first.line]
            header = first if read_settings.header or _heads(first.cells, below) else None
    if header is not None:
        used = max(_filled_width(row.cells) for row in rows if row.line >= header.line)
        return Header(_distinct(header.cells[:used]), header.last_line + 1, header.line)
    used = max((_filled_width(row.cells) for row in rows), default=1)
    is_titled = read_settings.header is None and first and not _NUMBER.fullmatch(rows[0].cells[0])
    start = first.line if first and is_titled else 1
    return Header(_numbers(min(width, used)), start, start)


def _named_row(rows: list[Record], read_settings: ReadSettings) -> Record | None:
    """Find an early row that holds the wanted column's name, or else only familiar names."""
    wanted = (
        fold(read_settings.column)
        if read_settings.column and not read_settings.column.isdecimal()
        else None
    )
    for index, row in enumerate(rows[:_TITLE_ROWS]):
        names = {fold(cell) for cell in row.cells} - {""}
        known = len(names & _KNOWN_NAMES)
        is_alone = index == 0 and len(row.cells) == 1 and names <= set(TEXT_NAMES)
        is_named = wanted in names or is_alone or (known >= 2 and not _is_typo_pair(row.cells))
        if is_named and all(_may_head(above, row) for above in rows[:index]):
            return row
    return None


def _may_head(above: Record, row: Record) -> bool:
    """Tell a title, which is narrower than the header or is a phrase, from a row of data."""
    is_narrower = _filled_width(above.cells) < _filled_width(row.cells)
    return (
        is_narrower
        or len(above.cells) != len(row.cells)
        or bool(re.search("[ :]", "".join(above.cells)))
    )


def _is_typo_pair(cells: list[str]) -> bool:
    """Tell a row such as "correct,corrected" from a header, whose two names are unlike."""
    return len(cells) == 2 and fold(cells[0])[:3] == fold(cells[1])[:3] != "tex"


def _is_title(cells: list[str], width: int) -> bool:
    is_short = len(cells) < width and _filled_width(cells) <= max(1, width // 2)
    return is_short or (width > 1 and _filled_width(cells) == 1)


def _filled_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def _heads(cells: list[str], below: list[list[str]]) -> bool:
    """Tell whether a row is unlike those below it in the way that names are unlike values."""
    if any(_NUMBER.fullmatch(cell.strip()) or len(cell.split()) > 4 for cell in cells):
        return False
    for index, name in enumerate(cells):
        values = [row[index].strip() for row in below if len(row) > index and row[index].strip()]
        numbers = sum(bool(_NUMBER.fullmatch(value)) for value in values)
        phrases = sum(len(value.split()) > len(name.split()) + 1 for value in values)
        is_label = fold(name) in _KNOWN_NAMES or not re.search(r"\w [a-z]+ |[.?!,]", name)
        if numbers * 2 > len(values) or (phrases * 2 > len(values) and is_label):
            return True
    return not below and any(fold(cell) in TEXT_NAMES or "_" in cell for cell in cells)


def _numbers(width: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, width + 1))


def _distinct(cells: list[str]) -> tuple[str, ...]:
    names: dict[str, None] = {}
    for number, cell in enumerate(cells, 1):
        name = cell.strip() or str(number)
        while name in names:
            name += f"_{number}"
        names[name] = None
    return tuple(names)
