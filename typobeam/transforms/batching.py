"""Let one transform take Arrow batches as they are, and plain elements many at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.utils.windowed_value import WindowedValue

ARROW_BATCHES = (pa.Table, pa.RecordBatch, pa.Array, pa.ChunkedArray)

_ELEMENTS = 10_000


class InBatches(beam.DoFn):
    """Apply `on_batch` to each Arrow batch, and `on_plain` to lists of the other elements.

    `on_plain` returns a result for each element, which keeps that element's window and timestamp,
    or else a single result for the whole list. Unlike `beam.BatchElements` this needs no metrics,
    which the Dask runner lacks.
    """

    def __init__(
        self, on_batch: Callable[[Any], Any], on_plain: Callable[[list[Any]], Sequence[Any]]
    ) -> None:
        self._on_batch, self._on_plain = on_batch, on_plain

    def start_bundle(self) -> None:
        self._waiting: dict[Any, list[tuple[Any, Any]]] = {}
        self._count = 0

    def process(
        self,
        element: Any,
        timestamp: Any = beam.DoFn.TimestampParam,
        window: Any = beam.DoFn.WindowParam,
    ) -> Iterator[Any]:
        if isinstance(element, ARROW_BATCHES):
            yield self._on_batch(element)
            return
        self._waiting.setdefault(window, []).append((element, timestamp))
        self._count += 1
        if self._count >= _ELEMENTS:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        waiting = self._waiting
        self.start_bundle()
        for window, stamped in waiting.items():
            results = self._on_plain([element for element, _ in stamped])
            for result, (_, timestamp) in zip(results, stamped, strict=False):
                yield WindowedValue(result, timestamp, (window,))
