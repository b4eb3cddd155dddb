"""The schemas of key events and of the tables that `chords` writes."""

from typing import NamedTuple

import pyarrow as pa

from typobeam.schemas.tables import LINES

_TEXT, _NUMBER = pa.string(), pa.int64()
_PLACE = [("source", _TEXT), ("line", _NUMBER)]

# What happened: `key` came up or went down; `mask` is a whole chord, or the keys now down; the
# keyboard restarted, and `device` is the message that says so; `key` went one way or the other.
RELEASE, PRESS, CHORD, STATE, RESTART, TOGGLE = range(6)
EVENTS = pa.schema(
    [
        ("line", _NUMBER),
        ("device", _TEXT),
        ("time_ms", pa.float64()),
        # For a timer that wraps: its period, and the computer's coarser clock if the log has it.
        ("period_ms", pa.float64()),
        ("host_ms", pa.float64()),
        ("kind", pa.int8()),
        ("key", _TEXT),
        ("mask", _NUMBER),
        # Points into the block of lines, which spares a copy of it.
        ("raw", pa.dictionary(_NUMBER, _TEXT)),
    ]
)


class KeyChange(NamedTuple):
    """What the simulator hands to the writer of a log."""

    time_ms: int
    position: int
    pressed: bool
    bounce: bool = False


# `line` counts the typed lines of a source. Times are null where the log has none.
CHORDS = pa.schema(
    [*_PLACE, ("time_ms", _NUMBER), ("mask", _NUMBER), ("symbol", _TEXT), ("hold_ms", _NUMBER)]
)
CHORD_LINES = pa.schema([*LINES, ("time_ms", _NUMBER), ("log_line", _NUMBER)])
# `origin` is "prompt" for a line and its phrase, "backspace" for a word that the typist mended.
PAIRS = pa.schema([*_PLACE, ("typed", _TEXT), ("intended", _TEXT), ("origin", _TEXT)])
# One row per wrong chord. `kind` is missing, extra, adjacent or other; `missing` and `extra` name
# the keys, joined by "+". `origin` is that of the pair, or "correction" for the corrector's word.
FINGER_ERRORS = pa.schema(
    [
        *_PLACE,
        *((name, _TEXT) for name in ("intended", "typed", "kind", "missing", "extra", "origin")),
    ]
)
