"""ZMK's USB log, in which the scanner's line for each key stands among many others."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.keylogs.format import Format, Parsed, event_table
from typobeam.formats.keylogs.templates import scan
from typobeam.schemas.chords import KeyChange

_KEY = "Row: {row}, col: {column}, position: {position}, pressed: {pressed:word}"
_UPTIME = "[{hours}:{minutes}:{seconds}.{millis},{micros}] <"
_CHATTER = (
    r"^[^<]*\[[\d:.,]+\] <(dbg> (\w+: \w+|\w+\.\w+): ...|inf> |wrn> |err> )|^\[(tio )?[\d:.]+\] \w"
)


def _parse(lines: pa.Array, head: tuple[str, ...]) -> Parsed:
    keys = scan(lines, _KEY)
    uptimes = scan(lines if len(keys.rows) == len(lines) else lines.take(keys.rows), _UPTIME)
    hours, minutes, seconds, millis, micros = map(uptimes.number, uptimes.names[1:])
    time = ((hours * 60.0 + minutes) * 60 + seconds) * 1000 + millis + micros / 1000
    state = pc.index_in(keys.text("pressed", uptimes.rows), pa.array(["false", "true"]))
    key = keys.text("position", uptimes.rows)
    events = event_table(keys.rows[uptimes.rows], time_ms=time, kind=state, key=key)
    is_whole = np.asarray(state.is_valid())
    # A terminal's own timestamp may stand first, but it is closed and has no comma.
    is_alone = ~uptimes.follows(r",|\[[^\]]*$")
    torn = np.append(keys.begun, np.delete(keys.rows, uptimes.rows[is_whole & is_alone]))
    return Parsed(events if is_whole.all() else events.filter(is_whole), torn)


def _write(changes: Iterable[KeyChange]) -> Iterator[str]:
    for time, position, pressed, _ in changes:
        yield (
            f"[{time // 3_600_000:02}:{time // 60_000 % 60:02}:{time % 60_000 / 1000:06.3f},000] "
            "<dbg> zmk: zmk_physical_layouts_kscan_process_msgq: "
            f"Row: 0, col: {position}, position: {position}, pressed: {str(pressed).lower()}"
        )


FORMAT = Format(
    "zmk",
    "[00:06:17.280,273] <dbg> zmk: … position: 18, pressed: true",
    _parse,
    _write,
    _CHATTER,
    restart=r"\*\*\* Booting ",
    dropped=r"--- \d+ messages? dropped ---",
)
