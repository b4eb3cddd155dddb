"""What Linux's evtest prints for an input device."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.keylogs.format import Format, Parsed, event_table, spelt
from typobeam.formats.keylogs.templates import scan
from typobeam.schemas.chords import PRESS, KeyChange

_KEY = (
    "Event: time {seconds}.{micros}, type 1 ({type:word}), code {code} ({name:word}), value {value}"
)
_CHATTER = (
    r"^[^:]*Event: time [\d.]+, (-+ |\++ |type ([02-9]|\d\d) |type 1 [^:]*, value 2$)"
    r"|^(Input device (ID|name):|Supported events:|Properties:|Key repeat handling:|Testing \.\.\."
    r"|No device specified|Not running as root|Available devices:|/dev/input/|Select the device"
    r"| +(Event (type|code)|Property type|Repeat (type|code)|Value|Min|Max|Fuzz|Flat|Resolution) "
    r"|\S*\^C$)"
)
_BUTTON_0 = 0x100


def _parse(lines: pa.Array, head: tuple[str, ...]) -> Parsed:
    found = scan(lines, _KEY)
    changes = np.flatnonzero(found.number("value") <= PRESS)
    seconds, micros, code, value = (
        found.number(name)[changes] for name in ("seconds", "micros", "code", "value")
    )
    key = found.text("name", changes)
    if pc.any(is_unnamed := pc.equal(key, "?")).as_py():
        key = pc.if_else(is_unnamed, spelt(code, "code{}".format), key)
    time = seconds * 1000.0 + micros / 1000
    events = event_table(found.rows[changes], time_ms=time, kind=value, key=key)
    return Parsed(events, found.rows[found.follows("Event:")])


def _write(changes: Iterable[KeyChange]) -> Iterator[str]:
    for time, position, pressed, _ in changes:
        stamp = f"Event: time {1_700_000_000 + time // 1000}.{time % 1000:03}000, "
        key = f"code {_BUTTON_0 + position} (BTN_{position})"
        yield f"{stamp}type 1 (EV_KEY), {key}, value {pressed:d}"
        yield f"{stamp}-------------- SYN_REPORT ------------"


FORMAT = Format(
    "evtest",
    "Event: time 1700000000.123456, type 1 (EV_KEY), …",
    _parse,
    _write,
    _CHATTER,
    restart="Input driver version",
    dropped="SYN_DROPPED",
)
