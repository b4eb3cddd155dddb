import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to

from typobeam.formats.input.folders import open_folder
from typobeam.transforms import ReadRows, ScoreText, WriteTables

MODEL = "\\data\\\nngram 1=4\n\\1-grams:\n-99 <s>\n-1 </s>\n-1 go\n-3 <unk>\n\\end\\\n"
GOOD = {"log_prob": -2.0, "tokens": 2, "unknown": 0, "perplexity": 10.0}
BAD = {"log_prob": -4.0, "tokens": 2, "unknown": 1, "perplexity": 100.0}


@pytest.fixture
def model(tmp_path):
    (tmp_path / "m.arpa").write_text(MODEL)
    return tmp_path / "m.arpa"


def check(elements, transform, expected):
    with beam.Pipeline(FnApiRunner()) as pipeline:
        assert_that(pipeline | beam.Create(elements) | transform, equal_to(expected))


def test_a_string_becomes_a_row(model):
    as_dicts = ScoreText(model) | beam.Map(lambda row: row._asdict())
    check(["go", "x"], as_dicts, [{"typed": "go"} | GOOD, {"typed": "x"} | BAD])


def test_keyed_rows_within_bounds_keep_their_keys_and_fields(model):
    rows = [(n, {"body": text}) for n, text in enumerate(["go", "x", None])]
    check(rows, ScoreText(model, column="body", min_perplexity=11), [(1, {"body": "x"} | BAD)])


def test_an_arrow_table_is_filtered(model):
    as_rows = ScoreText(model, max_perplexity=10) | beam.FlatMap(pa.Table.to_pylist)
    check([pa.table({"typed": ["x", "go", None]})], as_rows, [{"typed": "go"} | GOOD])


def test_read_score_and_write_make_a_folder(model, tmp_path):
    (tmp_path / "in.txt").write_text("x\ngo\n")
    with beam.Pipeline(FnApiRunner()) as pipeline:
        scored = pipeline | ReadRows(tmp_path / "in.txt") | ScoreText(model, max_perplexity=50)
        scored | WriteTables(tmp_path / "run")
    folder = open_folder(str(tmp_path / "run"))
    assert folder.read("lines").drop_columns("source").to_pylist() == [
        {"line": 2, "typed": "go"} | GOOD
    ]
    assert (folder.manifest.counts["rows"], folder.manifest.counts["dropped"]) == (2, 1)
