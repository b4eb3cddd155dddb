"""Count words and typing errors in windows of event time, with late data.

Run it with `python examples/windowed_errors.py`. In production, give `count_in_windows` what
`ReadFromPubSub` or `ReadFromKafka` reads, decoded to strings.
"""

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.direct.direct_runner import BundleBasedDirectRunner
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms import trigger, window

from typobeam.transforms import CorrectText, CountNgrams

MINUTE = 60


def count_in_windows(messages, *models):
    """Give `(minute, is_late, what, count)`. A late message updates its minute, for ten more."""
    corrected = (
        messages
        | "Window"
        >> beam.WindowInto(
            window.FixedWindows(MINUTE),
            trigger=trigger.AfterWatermark(late=trigger.AfterCount(1)),
            accumulation_mode=trigger.AccumulationMode.ACCUMULATING,
            allowed_lateness=10 * MINUTE,
        )
        | "Correct" >> CorrectText(*models, edits=True)
    )
    ngrams = corrected | "N-grams" >> CountNgrams(order=2, column="corrected")
    errors = (
        corrected
        | "Edits" >> beam.FlatMap(lambda row: [f"{e.typed} -> {e.corrected}" for e in row.edits])
        | "Errors" >> beam.combiners.Count.PerElement()
    )
    return ngrams | "Place n-grams" >> beam.Map(place), errors | "Place errors" >> beam.Map(place)


def place(counted, during=beam.DoFn.WindowParam, pane=beam.DoFn.PaneInfoParam):
    is_late = pane.timing == beam.utils.windowed_value.PaneInfoTiming.LATE
    return int(during.start) // MINUTE, is_late, *counted


def messages():
    def sent(second, text):
        return [window.TimestampedValue(text, second)]

    return (
        TestStream()
        .add_elements(sent(5, "teh ferry is late"))
        .add_elements(sent(70, "the morning fery"))
        .advance_watermark_to(2 * MINUTE)
        .add_elements(sent(20, "teh ferry left"))
        .advance_watermark_to(30 * MINUTE)
        .add_elements(sent(30, "teh message that came too late"))
        .advance_watermark_to_infinity()
    )


def streaming_pipeline():
    # Beam's default runner would download Prism.
    return beam.Pipeline(BundleBasedDirectRunner(), PipelineOptions([], streaming=True))


if __name__ == "__main__":
    with streaming_pipeline() as pipeline:
        _, errors = count_in_windows(pipeline | messages())
        errors | beam.Map(print)
