"""Let one transform take batches as they are, and plain elements many at a time.

Unlike `beam.BatchElements` this needs no metrics, which the Dask runner lacks, and each element
keeps its own timestamp.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.utils.windowed_value import WindowedValue

from typobeam.transforms.elements import BATCHES, is_keyed

Key = tuple[Any, ...]
"""An element's key in a tuple, which is empty if it has none."""

_ELEMENTS = 10_000


def keyed(key: Key, value: Any) -> Any:
    """Pair a value with its key, if it has one."""
    return (*key, value) if key else value


class _InBatches(beam.DoFn):
    def __init__(
        self,
        on_batch: Callable[[Any], Any],
        on_plain: Callable[[list[Any]], Any],
        has_key: Callable[[Any], bool] = is_keyed,
        is_batch: Callable[[Any], bool] = lambda _: False,
    ) -> None:
        self._on_batch, self._on_plain, self._has_key = on_batch, on_plain, has_key
        self._is_batch = is_batch

    def start_bundle(self) -> None:
        self._waiting: list[tuple[Key, WindowedValue]] = []

    def process(  # type: ignore[no-untyped-def]  # Beam would take a hint for the output's type.
        self,
        element: Any,
        timestamp: Any = beam.DoFn.TimestampParam,
        window: Any = beam.DoFn.WindowParam,
        pane: Any = beam.DoFn.PaneInfoParam,
    ):
        key, value = (element[:1], element[1]) if self._has_key(element) else ((), element)
        if isinstance(value, BATCHES) or self._is_batch(value):
            yield self._of_batch(key, value)
            return
        self._waiting.append((key, WindowedValue(value, timestamp, (window,), pane)))
        if len(self._waiting) >= _ELEMENTS:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        waiting, self._waiting = self._waiting, []
        if waiting:
            yield from self._of_plain(waiting)

    def _of_batch(self, key: Key, batch: Any) -> Any:
        raise NotImplementedError

    def _of_plain(self, waiting: list[tuple[Key, WindowedValue]]) -> Iterable[WindowedValue]:
        raise NotImplementedError


class MapInBatches(_InBatches):
    """Give `on_batch` of each batch. `on_plain` returns the outputs of each of many elements.

    An output keeps its element's key, timestamp, window and pane.
    """

    def _of_batch(self, key: Key, batch: Any) -> Any:
        return keyed(key, self._on_batch(batch))

    def _of_plain(self, waiting: list[tuple[Key, WindowedValue]]) -> Iterator[WindowedValue]:
        results = self._on_plain([element.value for _, element in waiting])
        for (key, element), outputs in zip(waiting, results, strict=True):
            for output in outputs:
                yield element.with_value(keyed(key, output))


class ReduceInBatches(_InBatches):
    """Give `(Key, result)` for each batch, and for plain elements that share a key and a pane."""

    def _of_batch(self, key: Key, batch: Any) -> Any:
        return key, self._on_batch(batch)

    def _of_plain(self, waiting: list[tuple[Key, WindowedValue]]) -> Iterator[WindowedValue]:
        groups: dict[Any, list[WindowedValue]] = {}
        for key, element in waiting:
            groups.setdefault((key, element.windows, element.pane_info), []).append(element)
        for (key, _, _), group in groups.items():
            result = self._on_plain([element.value for element in group])
            yield min(group, key=lambda each: each.timestamp_micros).with_value((key, result))
