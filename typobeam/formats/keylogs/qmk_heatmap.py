"""The CSV that QMK prints for heat maps: keycode, row, column, layer, pressed, mods and taps."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.keylogs import qmk
from typobeam.formats.keylogs.format import Format, Parsed, event_table
from typobeam.formats.keylogs.templates import scan
from typobeam.schemas.chords import KeyChange

_FIELDS = (
    *("0x{code:word}", "{row}", "{column}", "{layer}", "{pressed}"),
    *("0x{mods:word}", "0x{one_shot:word}", "{taps}"),
)


def _parse(lines: pa.Array, head: tuple[str, ...]) -> Parsed:
    # A spreadsheet may have saved it again, with quotes or another delimiter.
    if any(line.startswith('"0x') for line in head):
        lines = pc.replace_substring(lines, '"', "")
    delimiter = max(",;\t", key="".join(line for line in head if "0x" in line).count)
    found = scan(lines, (" " if delimiter == "\t" else f"{delimiter} ").join(_FIELDS))
    columns, is_torn = qmk.matrix_columns(found)
    return Parsed(event_table(found.rows, **columns), found.rows[is_torn])


def _write(changes: Iterable[KeyChange]) -> Iterator[str]:
    for _, position, pressed, bounce in changes:
        if not bounce:
            yield f"0x{4 + position:04X},0,{position},0,{pressed:d},0x00,0x00,0"


FORMAT = Format(
    "qmk-heatmap",
    "0x0004,0,1,0,1,0x00,0x00,0",
    _parse,
    _write,
    chatter=qmk.CHATTER + r"|(?i)^keycode\b",
    restart=qmk.RESTART,
)
