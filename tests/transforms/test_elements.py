"""Every transform takes Beam's own kinds of element, and tells Beam what it gives."""

from typing import NamedTuple

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.transforms.window import GlobalWindow
from apache_beam.typehints.schemas import named_fields_from_element_type
from apache_beam.utils.windowed_value import PaneInfo, PaneInfoTiming, WindowedValue

from tests.keyboards.chords.logs import changes
from typobeam import TypobeamError
from typobeam.transforms import (
    AssembleChords,
    CorrectText,
    CountConfusions,
    CountNgrams,
    PerturbText,
)

TYPED, MEANT = "Teh morning fery", "The morning ferry"


class Ticket(NamedTuple):
    id: int
    typed: str


def check(elements, transform, expected):
    """The shuffle sends each result through the coder of its declared type."""
    with beam.Pipeline(FnApiRunner()) as pipeline:
        found = pipeline | beam.Create(elements) | transform
        assert_that(found | beam.Reshuffle(), equal_to(expected))
    return found.element_type


@pytest.mark.parametrize("row", [Ticket(1, TYPED), beam.Row(id=1, typed=TYPED)])
def test_rows_gain_a_field_and_keep_a_schema(stored_model, row):
    hint = check([row], CorrectText(*stored_model), [beam.Row(id=1, typed=TYPED, corrected=MEANT)])
    assert [name for name, _ in named_fields_from_element_type(hint)] == [
        *Ticket._fields,
        "corrected",
    ]


def test_pairs_keep_their_keys(stored_model):
    hint = check([(7, TYPED)], CorrectText(*stored_model), [(7, MEANT)])
    assert hint == beam.typehints.KV[int, str]
    elements = [("a", {"typed": TYPED}), ("b", pa.array([TYPED]))]
    expected = [("a", {"typed": TYPED, "corrected": MEANT}), ("b", pa.array([MEANT]))]
    check(elements, CorrectText(*stored_model), expected)


def test_edits_come_with_each_kind_of_element(stored_model):
    def spans(out):
        row = out.to_pylist()[0] if isinstance(out, pa.Table) else out
        edits = row["edits"] if isinstance(row, dict) else [edit._asdict() for edit in row.edits]
        return [(edit["start"], edit["stop"], edit["corrected"]) for edit in edits]

    for element in [TYPED, Ticket(1, TYPED), {"typed": TYPED}, pa.array([TYPED])]:
        transform = CorrectText(*stored_model, edits=True) | beam.Reshuffle() | beam.Map(spans)
        check([element], transform, [[(0, 3, "The"), (12, 16, "ferry")]])
    check([MEANT, None], CorrectText(*stored_model, edits=True) | beam.Map(spans), [[], []])


def test_panes_are_kept(stored_model):
    late = PaneInfo(False, False, PaneInfoTiming.LATE, 3, 2)
    in_pane = beam.Map(lambda text: WindowedValue(text, 5, [GlobalWindow()], late))
    index = beam.Map(lambda _, pane=beam.DoFn.PaneInfoParam: pane.index)
    check([TYPED], in_pane.with_output_types(str) | CorrectText(*stored_model) | index, [3])
    check([TYPED], in_pane.with_output_types(str) | PerturbText() | index, [3])


def test_chords_can_be_corrected(stored_model):
    events = [beam.Row(time_ms=t, key=k, pressed=p) for t, k, p in changes("the morning fery")]
    chain = AssembleChords("microwriter") | beam.Reshuffle() | CorrectText(*stored_model)
    texts = beam.Map(lambda row: (row.typed, row.corrected))
    check(events, chain | texts, [("the morning fery", "the morning ferry")])


def test_typos_are_corrected_and_not_taken_for_keys(stored_model):
    chain = PerturbText(rate=0.01) | beam.Reshuffle() | CorrectText(*stored_model)
    check([TYPED], chain, [beam.Row(typed=TYPED, intended=TYPED, corrected=MEANT)])
    # They are still tuples to Beam.
    check([TYPED], PerturbText(rate=0.01) | beam.GroupByKey() | beam.Keys(), [TYPED])
    check([(1, TYPED)], PerturbText(rate=0.01), [(1, (TYPED, TYPED))])


def test_each_key_is_counted_apart():
    of_go = beam.Filter(lambda pair: pair[1][0] == ("go",))
    elements = [("a", "go go"), ("b", "go"), ("a", beam.Row(text="go"))]
    check(elements, CountNgrams() | of_go, [("a", (("go",), 3)), ("b", (("go",), 1))])

    def typos(key, named):
        return [(key, *named[1]["typed"].to_pylist())] if named[0] == "misspellings" else []

    elements = [("a", ("teh", "the")), ("b", {"typed": "adn", "intended": "and"})]
    check(elements, CountConfusions() | beam.FlatMapTuple(typos), [("a", "teh"), ("b", "adn")])


@pytest.mark.parametrize(
    ("options", "message"), [({"words": "terms.txt"}, "list of terms"), ({"sates": 3}, "no option")]
)
def test_options_are_checked_as_the_corrector_checks_them(options, message):
    with pytest.raises(TypobeamError, match=message):
        CorrectText(**options)
