"""The line that QMK's debugging guide prints for each key, from hid_listen or `qmk console`."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.keylogs.format import Format, Parsed, event_table, spelt
from typobeam.formats.keylogs.templates import Scan, scan
from typobeam.schemas.chords import KeyChange

RESTART = r"Console (Connected|Disconnected): |^Device disconnected"
CHATTER = r"^(Waiting for (new )?device|Listening:|Looking for devices)|Bootloader (C|Disc)onnected"

_TIMER_PERIOD_MS = 65_536
_KEY = "KL: kc: {code:word}, col: {column}, row: {row}, pressed: {pressed}"
_TIME_AND_COMMA = re.compile(r"time: *\d+,")
_CONSOLE = (
    r"^(?:(?P<stamp>\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)\S* |[\[\d][\d:.\]]+ )?"
    r"(?:(?P<device>[^:]*:.*:\d+): )?$"
)


def _parse(lines: pa.Array, head: tuple[str, ...]) -> Parsed:
    tables, torn = [], []
    left = np.arange(len(lines))
    # Only the comma shows that the time is whole, unless this keyboard never prints one.
    has_comma = _TIME_AND_COMMA.search("\n".join(head))
    for ending in (", time: {time}," if has_comma else ", time: {time}", "$", ", int"):
        found = scan(lines if len(left) == len(lines) else lines.take(left), _KEY + ending)
        rows, left = left[found.rows], np.delete(left, found.rows)
        columns, is_torn = matrix_columns(found)
        if "time" in found.names:
            columns |= {"time_ms": found.number("time"), "period_ms": _TIMER_PERIOD_MS}
        tables.append(event_table(rows, **columns))
        torn.append(rows[is_torn])
        if not len(left):
            break
    return Parsed(pa.concat_tables(tables), np.concatenate(torn))


def matrix_columns(found: Scan) -> tuple[dict[str, Any], np.ndarray]:
    """Return the columns that QMK's formats share, and which lines begin with a torn one."""
    places = found.number("row") << 16 | found.number("column").clip(max=0xFFFF)
    key = spelt(places, lambda place: f"r{place >> 16}c{place & 0xFFFF}")
    prefixes = pc.dictionary_encode(found.text("before"))
    is_torn = pc.match_substring_regex(prefixes.dictionary, "KL: |0x")
    console = pc.extract_regex(prefixes.dictionary, _CONSOLE)
    device, stamp = (pc.struct_field(console, name) for name in ("device", "stamp"))
    # A torn line names the device before its own start.
    torn_device = pc.extract_regex(prefixes.dictionary, _CONSOLE.removesuffix("$") + "(?:KL|0x)")
    device = pc.coalesce(device, pc.struct_field(torn_device, "device"), "")
    host = pc.strptime(stamp, "%Y-%m-%d %H:%M:%S", "ms", error_is_null=True).cast(pa.int64())
    columns = {
        "device": device.take(prefixes.indices),
        "host_ms": host.take(prefixes.indices),
        "kind": found.number("pressed") > 0,
        "key": key,
    }
    return columns, np.asarray(is_torn.take(prefixes.indices))


def _write(changes: Iterable[KeyChange]) -> Iterator[str]:
    for time, position, pressed, _ in changes:
        yield (
            f"KL: kc: 0x{4 + position:04X}, col: {position:2}, row:  0, pressed: {pressed:d}, "
            f"time: {time % _TIMER_PERIOD_MS:5}, int: 0, count: 0"
        )


FORMAT = Format(
    "qmk", "KL: kc: 0x0004, col: 1, row: 0, pressed: 1, …", _parse, _write, CHATTER, RESTART
)
