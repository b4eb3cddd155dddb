"""Turns the events of one log into tables of lines, chords, pairs and rejects."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.keyboards.chords.assembly import ROLLED_BEFORE_RELEASE
from typobeam.keyboards.chords.backspace import apply_backspaces
from typobeam.keyboards.chords.events import Events
from typobeam.keyboards.chords.keyboard import Chords, Keyboard, Typed
from typobeam.keyboards.chords.layout import ENTER, Layout
from typobeam.keyboards.chords.timing import Timing
from typobeam.schemas.chords import CHORD_LINES, CHORDS, PAIRS, PRESS, RELEASE, RESTART
from typobeam.schemas.tables import REJECTS

Tables = dict[str, pa.Table]

TRANSCRIPT = {"lines": CHORD_LINES, "chords": CHORDS, "pairs": PAIRS, "rejects": REJECTS}
MAX_DEVICES = 1000
_EMPTY = {name: schema.empty_table() for name, schema in TRANSCRIPT.items()}
# So many presses are enough to show that a whole log is at fault.
_TELLING_PRESSES = 20
# So many overlapping chords, and this share of all, show that another rule would fit better.
_TELLING_ROLLS, _TELLING_SHARE = 3, 0.02


class Transcriber:
    """Keeps a log's devices apart, each with its unfinished chord and line."""

    def __init__(self, source: str, layout: Layout, timing: Timing) -> None:
        self.source, self.layout, self.timing = source, layout, timing
        self.keyboards: dict[str, Keyboard] = {}
        self.seen: Counter[str] = Counter()
        self._heard: dict[str, float] = {}
        self.strangers: set[str] = set()

    def feed(self, events: pa.Table, now: float | None = None) -> Tables:
        """Take the next EVENTS (if live, read at `now` seconds) and return what they complete."""
        events, rejects = self._in_layout(events, live=now is not None)
        parts = [{"rejects": rejects}]
        for device, own in self._by_device(events):
            keyboard = self.keyboards.setdefault(device, Keyboard())
            self._heard[device] = now or 0.0
            parts.append(self._type(device, self._retimed(keyboard, own), 0.0))
        return join_tables(parts)

    def wait(self, now: float) -> Tables | None:
        """Return what is complete given that nothing more was logged until `now`, if anything."""
        parts = [
            self._type(device, Events.of(), 1000 * (now - self._heard.setdefault(device, now)))
            for device, keyboard in self.keyboards.items()
            if keyboard.is_busy
        ]
        return join_tables(parts) if any(parts) else None

    def finish(self) -> Tables:
        """Return all that is unfinished, at the end of the log."""
        if self.strangers and not self.seen["known"]:
            raise TypobeamError(self._name_strangers())
        last = join_tables(self._type(device, Events.of(), np.inf) for device in self.keyboards)
        if self.seen["presses"] >= _TELLING_PRESSES and not self.seen["chords"]:
            raise TypobeamError(
                f"{self.source}: every press is as short as a bounce. "
                "Check that times are in milliseconds, or lower --debounce."
            )
        if not self.seen["known"]:
            logging.getLogger(__name__).warning("%s holds no key events.", self.source)
        return last

    def save(self) -> dict[str, Any]:
        """Return each keyboard's unfinished input, the counts so far and the unknown keys."""
        keyboards = {device: keyboard.save() for device, keyboard in self.keyboards.items()}
        return {"keyboards": keyboards, "seen": self.seen, "strangers": sorted(self.strangers)}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go back to the state that `save` returned."""
        self.keyboards = {name: Keyboard.restore(own) for name, own in saved["keyboards"].items()}
        self.seen, self.strangers = Counter(saved["seen"]), set(saved["strangers"])

    def _in_layout(self, events: pa.Table, live: bool) -> tuple[pa.Table, pa.Table]:
        """Give each key its mask, and set aside the events that the layout has no keys for."""
        names = pc.dictionary_encode(events["key"].combine_chunks())
        spellings = (name.upper().removesuffix(".0") for name in names.dictionary.to_pylist())
        positions = [self.layout.aliases.get(name) for name in spellings]
        bits = pc.shift_left(1, pa.array(positions, pa.int64())).take(names.indices)
        masks = pc.coalesce(bits, events["mask"]).fill_null(-1).to_numpy()
        known = (masks >= 0) & (masks < 1 << len(self.layout.keys))
        events = events.set_column(events.schema.get_field_index("mask"), "mask", pa.array(masks))
        kinds = events["kind"].to_numpy()[known]
        self.seen.update(known=int((kinds != RESTART).sum()))
        self.seen.update(
            presses=int((kinds == PRESS).sum()), releases=int((kinds == RELEASE).sum())
        )
        if self.seen["presses"] >= _TELLING_PRESSES and not self.seen["releases"]:
            raise TypobeamError(f"{self.source}: no key ever comes up. Log the releases too.")
        if known.all():
            return events, _EMPTY["rejects"]
        others = events.filter(~known)
        unknown = pc.coalesce(others["key"], others["mask"].cast(pa.string()))
        self._warn_of(pc.unique(unknown), live)
        place = [pa.repeat(self.source, len(others)), others["line"]]
        reason = pa.repeat("key not in the layout", len(others))
        raw = pc.coalesce(others["raw"].cast(pa.string()), unknown)
        return events.filter(known), pa.table([*place, reason, raw], schema=REJECTS)

    def _warn_of(self, names: pa.Array, live: bool) -> None:
        if not self.strangers:
            self.strangers = set(names[:12].to_pylist())
            # A whole log of unknown keys ends in an error, but a live one may never end.
            if self.seen["known"] or live:
                logging.getLogger(__name__).warning(self._name_strangers())

    def _name_strangers(self) -> str:
        if any(key.startswith("r254c") for key in self.strangers):
            return f"{self.source}: row 254 is a QMK combo. Log from pre_process_record_user."
        return (
            f"{self.source}: the layout has no key {', '.join(sorted(self.strangers))}. "
            f"Give --keys the log's names for {','.join(self.layout.keys)}, in that order."
        )

    def _by_device(self, events: pa.Table) -> Iterator[tuple[str, pa.Table]]:
        is_restart = pc.equal(events["kind"], RESTART)
        devices = pc.unique(events["device"].filter(pc.invert(is_restart))).to_pylist()
        messages = pc.unique(events["device"].filter(is_restart)).to_pylist()
        known = dict.fromkeys([*self.keyboards, *devices])
        if len(known) > MAX_DEVICES:
            raise TypobeamError(f"{self.source}: more than {MAX_DEVICES} devices. Split the log.")
        numbers = events.drop_columns(["raw", "key", "device"])
        for device in known:
            own = pc.and_not(pc.equal(events["device"], device), is_restart)
            if about := [message for message in messages if _is_about(message, device)]:
                own = pc.or_(own, pc.and_(pc.is_in(events["device"], pa.array(about)), is_restart))
            if pc.any(own).as_py():
                yield device, numbers if pc.all(own).as_py() else numbers.filter(own)

    def _retimed(self, keyboard: Keyboard, table: pa.Table) -> Events:
        events = Events.of(
            *(table[name].to_numpy() for name in ("line", "time_ms", "kind", "mask"))
        )
        period = pc.max(table["period_ms"]).as_py() or 0.0
        events = keyboard.clock.steady(events, period, table["host_ms"].to_numpy())
        if self.timing.rule == "timeout" and np.isnan(events.time[events.kind == PRESS]).any():
            raise TypobeamError(f"{self.source}: the log has no times, so use another --rule.")
        return events

    def _type(self, device: str, events: Events, idle: float) -> Tables:
        keyboard = self.keyboards[device]
        typed = keyboard.type(events, self.layout, self.timing, idle)
        self.seen["chords"] += len(typed.chords.mask)
        self._warn_of_rolls(typed.rolled)
        if not typed.strokes and not typed.faults:
            return {}
        source = f"{self.source}#{device}" if device else self.source
        faults = [(self.source, *fault[:2], self.layout.names(fault[2])) for fault in typed.faults]
        tables = _tabulate(typed, keyboard, source, self.layout)
        return tables | {"rejects": table_of(faults, REJECTS)}

    def _warn_of_rolls(self, rolled: np.ndarray) -> None:
        """Say once which rule would keep overlapping chords apart."""
        seen, early = self.seen, int((rolled == ROLLED_BEFORE_RELEASE).sum())
        seen.update(assembled=len(rolled), rolls=int((rolled > 0).sum()), early_rolls=early)
        least = max(_TELLING_ROLLS, _TELLING_SHARE * seen["assembled"])
        if seen["rolls"] >= least and not seen["warned_of_rolls"]:
            seen["warned_of_rolls"] = 1
            logging.getLogger(__name__).warning(
                "%s: %d of %d chords overlap the next, and are read as one with it. Try --rule %s.",
                *(self.source, seen["rolls"], seen["assembled"]),
                "timeout" if seen["early_rolls"] else "first-up",
            )


def _is_about(message: str, device: str) -> bool:
    """Whether a restart message names a device, such as `Maker:Product:1`, or names none."""
    *names, index = device.split(":")
    if not device or not message.endswith(")"):
        return True
    return all(name in message for name in names) and message.endswith(f":{index})")


def _tabulate(typed: Typed, keyboard: Keyboard, source: str, layout: Layout) -> Tables:
    texts, pairs, numbers = [], [], []
    for strokes in typed.strokes:
        text, mended = apply_backspaces(
            layout.text_of(strokes, keyboard.shifts).removesuffix(ENTER)
        )
        # Enter after a pause only confirms a line that has already ended.
        if text or (strokes == ENTER and keyboard.at_margin):
            keyboard.lines += 1
            texts.append(text)
            numbers.append(keyboard.lines)
            pairs += [(source, keyboard.lines, *pair, "backspace") for pair in mended]
        else:
            numbers.append(0)
        keyboard.at_margin = strokes.endswith(ENTER)
    number = np.array(numbers, np.int64)
    lengths = np.array([len(strokes) for strokes in typed.strokes], np.int64)
    firsts = typed.chords.take((np.cumsum(lengths) - lengths)[number > 0])
    lines = [pa.repeat(source, len(texts)), number[number > 0], texts, texts]
    return {
        "lines": pa.table([*lines, _whole(firsts.time), firsts.line], schema=CHORD_LINES),
        "chords": _chord_table(typed.chords, np.repeat(number, lengths), source, layout),
        "pairs": table_of(pairs, PAIRS),
    }


def _chord_table(chords: Chords, lines: np.ndarray, source: str, layout: Layout) -> pa.Table:
    symbols = pa.array(map(layout.codes.get, range(len(layout.points))), pa.string())
    place = [pa.repeat(source, len(lines)), pa.array(lines, mask=lines == 0)]
    masks = chords.mask & (1 << len(layout.keys)) - 1
    columns = [_whole(chords.time), masks, symbols.take(chords.mask), _whole(chords.hold)]
    return pa.table([*place, *columns], schema=CHORDS)


def _whole(times: np.ndarray) -> pa.Array:
    return pa.array(np.nan_to_num(times).round().astype(np.int64), mask=np.isnan(times))


def table_of(rows: list[Any], schema: pa.Schema) -> pa.Table:
    """Make a table from a list of rows, which may be empty."""
    return pa.table(list(zip(*rows, strict=True)), schema=schema) if rows else schema.empty_table()


def join_tables(parts: Iterable[Tables]) -> Tables:
    """Concatenate the tables of a transcript by name, with lines and rejects in log order."""
    found: dict[str, list[pa.Table]] = {name: [] for name in TRANSCRIPT}
    for part in parts:
        for name, table in part.items():
            found[name].append(table)
    joined = {name: pa.concat_tables(found[name] or [_EMPTY[name]]) for name in TRANSCRIPT}
    joined["lines"] = joined["lines"].sort_by("log_line")
    joined["rejects"] = joined["rejects"].sort_by("line")
    return joined
