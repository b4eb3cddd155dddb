import random

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to

from tests.keyboards.chords.logs import changes
from typobeam.transforms import AssembleChords

EVENTS = [
    {"source": source, "time_ms": time, "key": key, "pressed": pressed}
    for source, text in [("left", "eat\nsoup"), ("right", "see")]
    for time, key, pressed in changes(text)
]
LINES = [("left", 1007, "eat"), ("left", 2221, "soup"), ("right", 1021, "see")]


def check(elements, expected):
    with beam.Pipeline(FnApiRunner()) as pipeline:
        lines = pipeline | beam.Create(elements) | AssembleChords("microwriter")
        assert_that(lines, equal_to(expected))


@pytest.mark.parametrize(
    ("elements", "expected"),
    [
        (random.Random(0).sample(EVENTS, len(EVENTS)), LINES),
        ([pa.RecordBatch.from_pylist(EVENTS[9:]), pa.Table.from_pylist(EVENTS[:9])], LINES),
        ([{"time_ms": 5, "mask": 10}, {"time_ms": 1, "mask": 6}], [("", 1, "at")]),
        ([{"time_ms": 1, "mask": 6}, *EVENTS], [("", 1, "a"), *LINES]),
        ([(7, event) for event in EVENTS], [(7, line) for line in LINES]),
        ([], []),
    ],
    ids=["shuffled dicts", "batches", "masks", "unlike dicts", "keyed", "empty"],
)
def test_events_become_lines(elements, expected):
    check(elements, expected)


def test_no_event_is_dropped_in_silence():
    with pytest.raises(Exception, match="no key 9"):
        check([*EVENTS, EVENTS[0] | {"key": 9}], LINES)
