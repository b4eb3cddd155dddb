"""ZMK's USB log, in which the scanner's line for each key stands among many others."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.keylogs.format import Format, Parsed, event_table
from typobeam.formats.keylogs.templates import scan
from typobeam.schemas.chords import TOGGLE, KeyChange

_KEY = "Row: {row}, col: {column}, position: {position}, pressed: {pressed:word}"
_UPTIME = "[{hours}:{minutes}:{seconds}.{millis},{micros}] <"
_CHATTER = (
    r"^[^<]*\[[\d:.,]+\] <(dbg> (\w+: \w+|\w+\.\w+): ...|inf> |wrn> |err> )|^\[(tio )?[\d:.]+\] \w"
)
# The half of a split keyboard that is plugged in logs the other's keys in one of these ways.
_FAR_KEY = "Trigger key position state change for {position}"
_FAR_EVENT = "Trigger key position state change of type 0"
_NAMING_FAR_KEY = (
    r"(?:layer(?:_id)?: \d+ position: |position_state_changed_listener: )(?P<position>\d+)"
    r"(?:, binding name| bubble| capturing)"
)


def _parse(lines: pa.Array, head: tuple[str, ...]) -> Parsed:
    keys = scan(lines, _KEY)
    timed, time, is_alone = _uptimes(lines, keys.rows)
    state = pc.index_in(keys.text("pressed", timed), pa.array(["false", "true"]))
    key = keys.text("position", timed)
    events = event_table(keys.rows[timed], time_ms=time, kind=state, key=key)
    is_whole = np.asarray(state.is_valid())
    torn = np.append(keys.begun, np.delete(keys.rows, timed[is_whole & is_alone]))
    events = events if is_whole.all() else events.filter(is_whole)
    if len(keys.rows) == len(lines):
        return Parsed(events, torn)
    rows, key, unplaced = _far_keys(lines)
    timed, time, _ = _uptimes(lines, rows)
    far = event_table(rows[timed], time_ms=time, kind=TOGGLE, key=key.take(timed))
    torn = np.append(torn, np.delete(rows, timed))
    return Parsed(pa.concat_tables([events, far]).sort_by("line"), torn, unplaced)


def _uptimes(lines: pa.Array, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tell which of some rows have a time, what it is, and whether it starts its line."""
    uptimes = scan(lines if len(rows) == len(lines) else lines.take(rows), _UPTIME)
    hours, minutes, seconds, millis, micros = map(uptimes.number, uptimes.names[1:])
    time = ((hours * 60.0 + minutes) * 60 + seconds) * 1000 + millis + micros / 1000
    # A terminal's own timestamp may stand first, but it is closed and has no comma.
    return uptimes.rows, time, ~uptimes.follows(r",|\[[^\]]*$")


def _far_keys(lines: pa.Array) -> tuple[np.ndarray, pa.Array, np.ndarray]:
    """Find the far half's events: the lines and keys of some, and the lines of those without one.

    Newer firmware does not name the key, but the next line does unless a combo holds it back.
    """
    named, unnamed = scan(lines, _FAR_KEY), scan(lines, _FAR_EVENT).rows
    following = lines.take(np.minimum(unnamed + 1, len(lines) - 1))
    keys = pc.struct_field(pc.extract_regex(following, _NAMING_FAR_KEY), "position")
    is_placed = np.asarray(keys.is_valid())
    rows = np.append(named.rows, unnamed[is_placed])
    return rows, pa.concat_arrays([named.text("position"), keys.drop_null()]), unnamed[~is_placed]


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
    continued=_FAR_EVENT,
    placing_advice=(
        "these are keys of a split keyboard's far half, so chords that use them are wrong. Log "
        "that half over its own USB port, or have peripheral_event_work_callback in ZMK's "
        'central.c print "Trigger key position state change for %d" with the key\'s position.'
    ),
)
