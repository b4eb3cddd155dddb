"""Assemble key events into lines, in a Beam pipeline."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.coders import FloatCoder, PickleCoder
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.window import GlobalWindow, GlobalWindows

from typobeam.errors import TypobeamError
from typobeam.formats.keylogs.table import COLUMNS, has_columns, table_events
from typobeam.keyboards.chords.layout import Layout
from typobeam.keyboards.chords.timing import Timing
from typobeam.keyboards.chords.transcriber import Tables, Transcriber, join_tables
from typobeam.schemas.chords import CHORD, EVENTS
from typobeam.store.layouts import load_layout
from typobeam.transforms.batching import Key, MapInBatches, ReduceInBatches, keyed
from typobeam.transforms.elements import (
    NamedTupleType,
    RowBatch,
    fields_of,
    is_keyed,
    keeping_key,
    rows_as_table,
)
from typobeam.transforms.keylogs import KeyLog, Typist, decode_log
from typobeam.transforms.lineage import Step

# A stream's events are assembled at whole multiples of so many seconds, and not one by one.
_TICK = 0.25
_END_OF_TIME = float(GlobalWindow().max_timestamp().seconds())


class TypedLine(NamedTuple):
    """A line of text, with the keyboard and the time at which it was typed."""

    source: str
    time_ms: int
    typed: str


@dataclass
class AssembleChords(Step):
    """Turn key events into the named tuple `(source, time_ms, typed)`, one for each typed line.

    An element is a row with `time_ms`, `key` and `pressed`, or with `time_ms` and `mask`, and
    perhaps a `source` that tells keyboards apart; or an Arrow table or record batch of such rows.
    In key-value pairs each key has keyboards of its own, and gives `(key, line)`. Events may come
    in any order. One that the layout cannot place is an error.

    In a stream that has no windows, a line comes out as the watermark passes its end, so elements
    must be stamped with the time at which they were typed. Otherwise each window is assembled
    whole, and one keyboard's events in it must fit in memory.

    A string is the path of a key log, which is read in order and gives `RowBatch`es with the tables
    of `typobeam chords`.
    """

    layout: str | Layout
    rule: str = Timing.rule
    timeout_ms: float = Timing.timeout_ms
    debounce_ms: float = Timing.debounce_ms
    pause_seconds: float = Timing.pause_seconds

    def __post_init__(self) -> None:
        super().__init__()

    def expand(self, events: beam.PCollection) -> beam.PCollection:
        """Assemble logs a block at a time, windows whole, and a stream with state and timers."""
        layout = self.layout if isinstance(self.layout, Layout) else load_layout(self.layout)
        timing = Timing(self.rule, self.timeout_ms, self.debounce_ms, self.pause_seconds)
        if events.element_type in (str, KeyLog):
            return events | "Decode" >> beam.FlatMap(decode_log, Typist(layout, timing))
        line_type = keeping_key(events.element_type, _line_type)
        if events.is_bounded or not isinstance(events.windowing.windowfn, GlobalWindows):
            return (
                events
                | "Parse" >> beam.ParDo(ReduceInBatches(_of_batch, _of_rows))
                | "Key" >> beam.FlatMap(_by_keyboard)
                | "Group" >> beam.GroupByKey()
                | "Assemble" >> beam.FlatMap(_assemble, layout, timing).with_output_types(line_type)
            )
        return (
            events
            | "Parse" >> beam.ParDo(MapInBatches(_batch_as_events, _rows_as_events))
            | "Key" >> beam.FlatMap(_each_by_keyboard)
            | "Assemble" >> beam.ParDo(_AssembleLive(layout, timing)).with_output_types(line_type)
        )


def _line_type(hint: Any) -> Any:
    """Of unknown elements, any may have a key."""
    return Any if hint in (None, beam.typehints.Any) else NamedTupleType(TypedLine)


def _of_batch(batch: Any, rows: np.ndarray | None = None) -> pa.Table:
    if isinstance(batch, RowBatch) or not has_columns(getattr(batch, "column_names", ())):
        raise TypobeamError(f"AssembleChords needs rows or Arrow batches with {COLUMNS}.")
    table = pa.table(batch)
    numbers = np.arange(len(table)) if rows is None else rows
    events = table_events(numbers, table, CHORD)
    if len(events) < len(table):
        bad = np.flatnonzero(~np.isin(numbers, events["line"]))[0]
        raise TypobeamError(f"AssembleChords: {table.take([bad]).to_pylist()[0]} is no key event.")
    return events


def _of_rows(elements: list[Any]) -> pa.Table:
    """Keyboards may log in different ways, so rows are read apart if their fields differ."""
    rows = [fields_of(element) or {} for element in elements]
    alike: dict[Any, list[int]] = {}
    for number, row in enumerate(rows):
        shape = tuple((name, type(value)) for name, value in row.items() if value is not None)
        alike.setdefault(shape, []).append(number)
    tables = []
    for shape, numbers in alike.items():
        table = rows_as_table([{name: rows[n][name] for name, _ in shape} for n in numbers])
        tables.append(_of_batch(table, np.array(numbers)))
    return pa.concat_tables(tables).sort_by("line")


def _by_keyboard(parsed: Any) -> Iterator[tuple[Any, Any]]:
    key, events = parsed
    for source in pc.unique(events["device"]).to_pylist():
        yield (key, source), events.filter(pc.equal(events["device"], source))


def _assemble(grouped: Any, layout: Layout, timing: Timing) -> Iterable[Any]:
    (key, source), batches = grouped
    transcriber = Transcriber("AssembleChords", layout, timing)
    tables = join_tables([_feed(transcriber, pa.concat_tables(batches)), transcriber.finish()])
    return _lines(key, source, tables)


def _feed(transcriber: Transcriber, events: pa.Table, now: float | None = None) -> Tables:
    # Sorting on every column makes the result the same in whatever order the events arrived.
    events = events.sort_by([(name, "ascending") for name in ("time_ms", "kind", "key", "mask")])
    first = sum(keyboard.log_line + 1 for keyboard in transcriber.keyboards.values())
    events = events.set_column(0, "line", pa.array(first + np.arange(len(events))))
    tables = transcriber.feed(events, now)
    if transcriber.strangers:
        raise TypobeamError(f"AssembleChords: the layout has no key {min(transcriber.strangers)}.")
    return tables


def _lines(key: Key, source: str, tables: Tables) -> list[Any]:
    rows = tables["lines"].to_pylist()
    return [keyed(key, TypedLine(source, row["time_ms"], row["typed"])) for row in rows]


def _batch_as_events(batch: Any) -> list[dict[str, Any]]:
    return list(_of_batch(batch).to_pylist())


def _rows_as_events(rows: list[Any]) -> list[list[Any]]:
    return [[[event]] for event in _of_rows(rows).to_pylist()]


def _each_by_keyboard(parsed: Any) -> Iterator[tuple[str, Any]]:
    key, events = (parsed[:1], parsed[1]) if is_keyed(parsed) else ((), parsed)
    for event in events:
        # State needs a key whose encoding is certain.
        yield repr((key, event["device"])), (key, event)


@dataclass
class _LiveKeyboard:
    """What a stream's keyboard has left unfinished. Times are seconds of event time."""

    key: Key
    source: str
    saved: dict[str, Any] | None = None
    heard: float = -math.inf
    """When its latest event was typed."""


_WAITING = userstate.BagStateSpec("waiting", PickleCoder())
_KEYBOARD = userstate.ReadModifyWriteStateSpec("keyboard", PickleCoder())
_DUE = userstate.ReadModifyWriteStateSpec("due", FloatCoder())
_TIMER = userstate.TimerSpec("tick", TimeDomain.WATERMARK)
_LAST_TIMER = userstate.TimerSpec("end", TimeDomain.WATERMARK)


class _AssembleLive(beam.DoFn):
    """Holds a keyboard's events until the watermark has passed them, and its line until it ends."""

    def __init__(self, layout: Layout, timing: Timing) -> None:
        self._layout, self._timing = layout, timing

    def process(  # type: ignore[no-untyped-def]  # Beam would take a hint for the output's type.
        self,
        element: Any,
        timestamp: Any = beam.DoFn.TimestampParam,
        waiting: Any = beam.DoFn.StateParam(_WAITING),
        keyboard: Any = beam.DoFn.StateParam(_KEYBOARD),
        due: Any = beam.DoFn.StateParam(_DUE),
        timer: Any = beam.DoFn.TimerParam(_TIMER),
        last_timer: Any = beam.DoFn.TimerParam(_LAST_TIMER),
    ):
        _, (key, event) = element
        waiting.add((float(timestamp), event))
        tick, earlier = _next_tick(float(timestamp)), due.read()
        if earlier is None and keyboard.read() is None:
            keyboard.write(_LiveKeyboard(key, event["device"]))
            last_timer.set(_END_OF_TIME)
        if earlier is None or tick < earlier:
            due.write(tick)
            timer.set(tick)

    @userstate.on_timer(_TIMER)
    def on_tick(
        self,
        timestamp: Any = beam.DoFn.TimestampParam,
        waiting: Any = beam.DoFn.StateParam(_WAITING),
        keyboard: Any = beam.DoFn.StateParam(_KEYBOARD),
        due: Any = beam.DoFn.StateParam(_DUE),
        timer: Any = beam.DoFn.TimerParam(_TIMER),
    ) -> Iterator[Any]:
        now, live, events = float(timestamp), keyboard.read(), list(waiting.read())
        tables, look_again = self._advance(live, [each for each in events if each[0] < now], now)
        keyboard.write(live)
        waiting.clear()
        due.clear()
        for time, event in events:
            if time >= now:
                waiting.add((time, event))
                look_again = min(look_again, _next_tick(time))
        if look_again < math.inf:
            due.write(look_again)
            timer.set(look_again)
        yield from _lines(live.key, live.source, tables)

    @userstate.on_timer(_LAST_TIMER)
    def on_end(
        self,
        waiting: Any = beam.DoFn.StateParam(_WAITING),
        keyboard: Any = beam.DoFn.StateParam(_KEYBOARD),
    ) -> Iterator[Any]:
        """Once a stream has ended, a runner need not fire the timers that other timers set."""
        live = keyboard.read()
        tables, _ = self._advance(live, list(waiting.read()), _END_OF_TIME)
        keyboard.write(live)
        waiting.clear()
        yield from _lines(live.key, live.source, tables)

    def _advance(self, live: _LiveKeyboard, events: list[Any], now: float) -> tuple[Tables, float]:
        """Return what the events and the silence after them complete, and when to look again."""
        transcriber = Transcriber("AssembleChords", self._layout, self._timing)
        if live.saved:
            transcriber.restore(live.saved)
        live.heard = max([live.heard, *(time for time, _ in events)])
        if events:
            table = pa.Table.from_pylist([event for _, event in events], EVENTS)
            done = [_feed(transcriber, table, live.heard)]
        else:
            # A restored transcriber counts the silence from the first time that it is told.
            done = [transcriber.wait(live.heard) or {}]
        done.append(transcriber.finish() if now >= _END_OF_TIME else transcriber.wait(now) or {})
        live.saved = transcriber.save()
        if not any(each.is_busy for each in transcriber.keyboards.values()):
            return join_tables(done), math.inf
        # A bounce, a timeout, a pause and a stuck key each have their own wait, so look at
        # doubling intervals, and also just when a pause would end the line.
        pause_ends = live.heard + self._timing.pause_seconds
        later = 2 * now - live.heard
        return join_tables(done), _next_tick(min(later, pause_ends) if pause_ends >= now else later)


def _next_tick(time: float) -> float:
    return min((math.floor(time / _TICK) + 1) * _TICK, _END_OF_TIME)
