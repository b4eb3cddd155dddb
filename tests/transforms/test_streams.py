import random

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.transforms.window import TimestampedValue

from examples.windowed_errors import count_in_windows, messages, streaming_pipeline
from tests.keyboards.chords.logs import changes
from typobeam.transforms import AssembleChords
from typobeam.transforms.chords import TypedLine


def events_of(text, source):
    return [
        {"source": source, "time_ms": time, "key": key, "pressed": pressed}
        for time, key, pressed in changes(text)
    ]


def stream_of(events, wrap=lambda event: event, silence=0):
    """Send events one at a time, shuffled within each second, which the watermark then passes."""
    stream, shuffle = Stream(), random.Random(0).sample
    for second in sorted({event["time_ms"] // 1000 for event in events}):
        during = [event for event in events if event["time_ms"] // 1000 == second]
        for event in shuffle(during, len(during)):
            stream.add_elements([TimestampedValue(wrap(event), event["time_ms"] / 1000)])
        stream.advance_watermark_to(second + 1)
    for later in range(2, silence):
        stream.advance_watermark_to(second + later)
    return stream.advance_watermark_to_infinity()


def timed(line, time=beam.DoFn.TimestampParam):
    return line, float(time)


def test_lines_come_out_as_they_end():
    left, right = events_of("eat\nsoup", "left"), events_of("see", "right")

    def ended_in_time(found):
        when = dict(found)
        assert sorted(when) == [
            ("left", 1007, "eat"),
            ("left", 2221, "soup"),
            ("right", 1021, "see"),
        ]
        # Enter ends the first line, and a pause of five seconds the others.
        assert when["left", 1007, "eat"] < 2.221 + 0.5
        assert 5 <= when["left", 2221, "soup"] - left[-1]["time_ms"] / 1000 < 5.5
        assert 5 <= when["right", 1021, "see"] - right[-1]["time_ms"] / 1000 < 5.5

    with streaming_pipeline() as pipeline:
        lines = pipeline | stream_of(left + right, silence=10) | AssembleChords("microwriter")
        assert_that(lines | beam.Map(timed), ended_in_time)


def test_a_backlog_gives_the_lines_of_a_batch():
    events = events_of("eat\nsoup\nsee", "")
    stamped = [TimestampedValue(event, event["time_ms"] / 1000) for event in events]
    backlog = Stream().add_elements(stamped).advance_watermark_to(99)
    with streaming_pipeline() as pipeline:
        lines = pipeline | backlog.advance_watermark_to_infinity() | AssembleChords("microwriter")
        assert_that(lines, equal_to([("", 1007, "eat"), ("", 2221, "soup"), ("", 3721, "see")]))


@pytest.mark.parametrize(
    ("wrap", "expected"),
    [
        (lambda event: ("desk", beam.Row(**event)), ("desk", TypedLine("", 1021, "see"))),
        (lambda event: pa.Table.from_pylist([event]), TypedLine("", 1021, "see")),
    ],
    ids=["keyed rows", "tables"],
)
def test_the_end_of_a_stream_ends_a_line(wrap, expected, capsys):
    # This runner closes the window of `assert_that` before it fires the last timers.
    with streaming_pipeline() as pipeline:
        events = pipeline | stream_of(events_of("see", ""), wrap)
        lines = events | AssembleChords("microwriter", pause_seconds=float("inf"))
        lines | beam.Map(print)
    assert capsys.readouterr().out == f"{expected}\n"


def test_late_data_updates_its_window_until_it_is_too_late(stored_model):
    with streaming_pipeline() as pipeline:
        ngrams, errors = count_in_windows(pipeline | messages(), *stored_model)
        of_ferry = ngrams | beam.Filter(lambda row: row[2] == ("the", "ferry"))
        the_ferry = [(0, False, ("the", "ferry"), 1), (0, True, ("the", "ferry"), 2)]
        assert_that(of_ferry, equal_to(the_ferry), label="n-grams")
        typos = [(0, False, "teh -> the", 1), (0, True, "teh -> the", 2)]
        assert_that(errors, equal_to([*typos, (1, False, "fery -> ferry", 1)]), label="errors")
