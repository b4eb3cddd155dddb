"""ZMK's USB log, in which the scanner's line for each key stands among many others."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.keylogs.format import Format, Parsed, event_table
from typobeam.formats.keylogs.scanning import scan
from typobeam.schemas.chords import KeyChange

_KEY = "Row: {row}, col: {column}, position: {position}, pressed: {pressed:word}"
_UPTIME = "[{hours}:{minutes}:{seconds}.{millis},{micros}] <"
_CHATTER = (
    r"^[^<]*\[[\d:.,]+\] <(dbg> (\w+: \w+|\w+\.\w+): ...|inf> |wrn> |err> )|^\[(tio )?[\d:.]+\] \w"
)


def _parse(lines: pa.Array, head: tuple[str, ...]) -> Parsed:
    begun = scan(lines, "Row:").rows
    keys = scan(lines.take(begun), _KEY)
    uptimes = scan(keys.text("before"), _UPTIME)
    rows = begun[keys.rows][uptimes.rows]
    hours, minutes, seconds, millis, micros = map(uptimes.number, uptimes.names[1:])
    time = ((hours * 60.0 + minutes) * 60 + seconds) * 1000 + millis + micros / 1000
    state = pc.index_in(keys.text("pressed"), pa.array(["false", "true"])).take(uptimes.rows)
    events = event_table(
        rows, time_ms=time, kind=state, key=keys.text("position").take(uptimes.rows)
    )
    is_whole = np.asarray(state.is_valid())
    # A terminal's own timestamp may stand first, but it is closed and has no comma.
    follows_torn = np.asarray(pc.match_substring_regex(uptimes.text("before"), r",|\[[^\]]*$"))
    torn = np.setdiff1d(begun, rows[is_whole & ~follows_torn], assume_unique=True)
    return Parsed(events.filter(is_whole), torn)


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
