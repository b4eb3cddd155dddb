import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to

from typobeam.errors import TypobeamError
from typobeam.schemas.tables import NGRAM_TABLES
from typobeam.transforms import CountNgrams

LINES = ["Go on.", None, "go home"]
REPEATED = [(("<s>",), 2), (("</s>",), 2), (("go",), 2), (("<s>", "go"), 2)]


def check(elements, transform, expected):
    with beam.Pipeline(FnApiRunner()) as pipeline:
        assert_that(pipeline | beam.Create(elements) | transform, equal_to(expected))


def rows(name, table):
    assert table.schema == NGRAM_TABLES[name]
    order = table.column_names.index("count")
    return [(tuple(row.values())[:order], row["count"]) for row in table.to_pylist()]


def test_strings():
    check(LINES, CountNgrams(min_count=2), REPEATED)


def test_tokenized_text_with_a_min_count_for_each_order():
    count = CountNgrams(5, (3, 3, 3, 2), tokenized=True)
    expected = [("<s>", "A", "b.", "c"), ("A", "b.", "c", "</s>"), ("<s>", "A", "b.", "c", "</s>")]
    check(["A b. c", "A b.  c"], count, [(words, 2) for words in expected])


def test_no_input():
    check([], CountNgrams(), [])


def test_batches_of_any_kind_are_summed():
    batches = [pa.array(LINES[:2]), pa.table({"id": [1], "body": LINES[2:]})]
    check(batches, CountNgrams(2, 2, "body") | beam.FlatMapTuple(rows), REPEATED)


def test_windows_are_counted_apart():
    stamp = beam.Map(lambda second: beam.window.TimestampedValue("go", second))
    count = stamp | beam.WindowInto(beam.window.FixedWindows(10)) | CountNgrams()
    of_go = beam.Filter(lambda row: row[0] == ("go",))
    check([1, 2, 11], count | of_go, [(("go",), 2), (("go",), 1)])


def test_a_wrong_order_is_refused():
    with pytest.raises(TypobeamError, match="order from 1 to 9"):
        CountNgrams(10)
