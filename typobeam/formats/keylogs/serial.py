"""A sketch that prints a mask on each line, perhaps behind the Arduino monitor's time of day."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.formats.keylogs.format import Format, Parsed, event_table, kind_of_masks
from typobeam.formats.keylogs.templates import scan
from typobeam.schemas.chords import KeyChange

_DAY_MS = 86_400_000
_STAMP = r"\d\d:\d\d:\d\d\.\d\d\d ->"
_LINE = rf"(?i)^\s*({_STAMP})?\s*((bits|mask|chord) *[:=] *)?([01]{{1,12}}|\d{{1,4}})\s*$"


def _parse(lines: pa.Array, head: tuple[str, ...]) -> Parsed:
    is_binary, kind = _dialect(head)
    rows, words = _last_words(lines)
    time = np.full(len(lines), np.nan)
    stamps = scan(lines, ":{minutes}:{seconds}.{millis} ->")
    is_event = np.isin(stamps.rows, rows, assume_unique=True)
    hours = pc.ascii_ltrim_whitespace(stamps.text("before").filter(is_event)).cast(pa.int64())
    minutes, seconds, millis = (stamps.number(name)[is_event] for name in stamps.names[1:])
    time[stamps.rows[is_event]] = (
        (np.asarray(hours) * 60 + minutes) * 60 + seconds
    ) * 1000 + millis
    masks = _masks(words, is_binary)
    return Parsed(event_table(rows, time_ms=time[rows], period_ms=_DAY_MS, kind=kind, mask=masks))


def _last_words(lines: pa.Array) -> tuple[np.ndarray, pa.Array]:
    rows = np.flatnonzero(pc.match_substring_regex(lines, _LINE))
    words = pc.ascii_split_whitespace(
        pc.ascii_rtrim_whitespace(lines.take(rows)), max_splits=1, reverse=True
    )
    return rows, words.values.take(np.asarray(words.offsets)[1:] - 1)


def _without_labels(words: pa.Array) -> list[str]:
    return [re.split("[:=>]", word)[-1] for word in words.to_pylist()]


def _masks(words: pa.Array, is_binary: bool) -> np.ndarray:
    """Read 10 and 11 as binary only in a log whose other masks show it to be so."""
    spellings = pc.dictionary_encode(words)
    values = [
        int(text, 2 if not text.strip("01") and (is_binary or len(text) > 3) else 10)
        for text in _without_labels(spellings.dictionary)
    ]
    return np.array(values, np.int64)[np.asarray(spellings.indices)]


@lru_cache(maxsize=16)
def _dialect(head: tuple[str, ...]) -> tuple[bool, int]:
    _, words = _last_words(pa.array(head, pa.string()))
    texts = _without_labels(words)
    is_binary = not "".join(texts).strip("01") and any(len(text) > 2 for text in texts)
    return is_binary, kind_of_masks(_masks(words, is_binary))


def _write(changes: Iterable[KeyChange]) -> Iterator[str]:
    down = chord = 0
    for time, position, pressed, bounce in changes:
        if not bounce:
            down = down | 1 << position if pressed else down & ~(1 << position)
            chord |= down
            if not down:
                clock = f"{time // 3_600_000 % 24:02}:{time // 60_000 % 60:02}"
                yield f"{clock}:{time % 60_000 / 1000:06.3f} -> {chord}"
                chord = 0


FORMAT = Format(
    "serial", "12, Bits: 12 or 01100", _parse, _write, rf"^{_STAMP}\s*$", is_distinctive=False
)
