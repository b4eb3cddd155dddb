import apache_beam as beam
import pyarrow as pa
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to

from typobeam.transforms import CorrectText, CountConfusions

TYPED, MEANT = "Teh morning fery", "The morning ferry"


def test_correct_text_takes_plain_elements_and_arrow_batches(stored_model):
    row = {"id": 1, "text": TYPED}
    batches = [
        pa.array([TYPED, None]),
        pa.table({"text": [TYPED]}),
        pa.RecordBatch.from_pylist([row]),
    ]
    with beam.Pipeline(FnApiRunner()) as pipeline:
        found = (
            pipeline
            | beam.Create([TYPED, None, row, *batches])
            | CorrectText(*stored_model, column="text", states=4)
            | beam.Map(lambda out: out.to_pylist() if hasattr(out, "to_pylist") else out)
        )
        done = {**row, "corrected": MEANT}
        arrow = [[MEANT, None], [{"text": TYPED, "corrected": MEANT}], [done]]
        assert_that(found, equal_to([MEANT, None, done, *arrow]))


def test_correct_text_keeps_timestamps_and_windows(stored_model):
    def placed(text, time=beam.DoFn.TimestampParam, window=beam.DoFn.WindowParam):
        return text, int(time), int(window.start)

    with beam.Pipeline(FnApiRunner()) as pipeline:
        found = (
            pipeline
            | beam.Create([3, 4, 17])
            | beam.Map(lambda time: beam.window.TimestampedValue(TYPED, time))
            | beam.WindowInto(beam.window.FixedWindows(10))
            | CorrectText(*stored_model)
            | beam.Map(placed)
        )
        assert_that(found, equal_to([(MEANT, 3, 0), (MEANT, 4, 0), (MEANT, 17, 10)]))


def test_count_confusions_adds_plain_pairs_to_batches():
    batch = {"typed": ["teh", "adn"], "intended": ["the", "and"], "count": [5, 1]}
    batch["source"] = [None, "other"]
    with beam.Pipeline(FnApiRunner()) as pipeline:
        found = (
            pipeline
            | beam.Create([("teh", "the"), ("Teh end", "The end"), pa.table(batch)])
            | CountConfusions(source="mine")
            | beam.Filter(lambda named: named[0] == "misspellings")
            | beam.FlatMap(lambda named: [tuple(row.values()) for row in named[1].to_pylist()])
        )
        assert_that(found, equal_to([("the", "teh", 7, "mine"), ("and", "adn", 1, "other")]))
