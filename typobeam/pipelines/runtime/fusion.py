"""Fuse each chain of `ParDo`s into one, for the Dask runner.

Other runners hand each element straight to the next step. Dask's keeps all that a step emits for a
split, which for a compressed file is the whole text.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, cast

import apache_beam as beam
from apache_beam.pipeline import AppliedPTransform
from apache_beam.runners.common import DoFnRunner, Receiver
from apache_beam.runners.dask.overrides import dask_overrides
from apache_beam.utils.windowed_value import WindowedValue

from typobeam.transforms.lineage import Graph


class _Step(NamedTuple):
    label: str
    fn: beam.DoFn
    arguments: Any
    keywords: Any
    windowing: Any


def fuse_steps(pipeline: beam.Pipeline) -> None:
    """Replace each chain of steps that nothing else reads from with one step."""
    # The runner would put these in place later, and cut fused steps in half.
    pipeline.replace_all(dask_overrides())
    graph = Graph(pipeline)
    chains: dict[AppliedPTransform, list[_Step]] = {}
    for node in filter(_is_fusible, graph.nodes):
        [given] = node.inputs
        transform = cast(beam.ParDo, node.transform)
        arguments, keywords = transform.raw_side_inputs
        step = _Step(node.full_label, transform.fn, arguments, keywords, given.windowing)
        chains[node] = [step]
        if given.producer in chains and graph.readers[given] == 1:
            chains[node] = [*chains.pop(given.producer), step]
            # The runner passes over a transform that it does not know.
            given.producer.transform = beam.PTransform()
    for node, steps in chains.items():
        if len(steps) > 1:
            node.transform = beam.ParDo(_Fused(steps))


def _is_fusible(node: AppliedPTransform) -> bool:
    return type(node.transform) is beam.ParDo and not node.side_inputs and len(node.outputs) == 1


class _Into(Receiver):
    def __init__(self, take: Callable[[WindowedValue], object]) -> None:
        self._take = take

    def receive(self, value: WindowedValue) -> None:
        self._take(value)


class _Fused(beam.DoFn):
    def __init__(self, steps: list[_Step]) -> None:
        self._steps = steps

    def setup(self) -> None:
        self._outputs: list[WindowedValue] = []
        self._runners: list[DoFnRunner] = []
        for label, fn, arguments, keywords, windowing in reversed(self._steps):
            receiver = _Into(self._runners[0].process if self._runners else self._outputs.append)
            runner = DoFnRunner(fn, arguments, keywords, [], windowing, {None: receiver}, label)
            runner.setup()
            self._runners.insert(0, runner)

    def start_bundle(self) -> None:
        for runner in reversed(self._runners):
            runner.start()

    def process(self, element: Any, windowed: Any = beam.DoFn.WindowedValueParam) -> Iterator[Any]:
        self._runners[0].process(windowed)
        yield from self._drained()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        for runner in self._runners:
            runner.finish()
        yield from self._drained()

    def teardown(self) -> None:
        for runner in self._runners:
            runner.teardown()

    def _drained(self) -> list[WindowedValue]:
        outputs = self._outputs.copy()
        self._outputs.clear()
        return outputs
