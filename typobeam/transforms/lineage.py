"""How the transforms of one pipeline come to share the staging folder of its `WriteTables`.

A pipeline is built from its start, so a step cannot know where its output will go. `WriteTables`
therefore walks back through the graph, and gives the steps that it finds its staging folder.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.pipeline import AppliedPTransform, PipelineVisitor

from typobeam.formats.output.parts import Parts


class Step(beam.PTransform):
    """One of typobeam's transforms. Its result follows from its settings and its files alone."""

    inputs: Sequence[str] = ()
    models: Sequence[str] = ()

    @property
    def settings(self) -> Any:
        """All else that decides the result. A run resumes only if this is unchanged."""
        return repr(self)

    def record(self, parts: Parts) -> dict[str, Any]:
        """Write any table that a model needs beside its rows, and return settings to record."""
        return {}

    def prepare(self) -> None:
        """Load any model now, so that it is compiled once and its faults are found early."""


class Staging(NamedTuple):
    """What a step is told by the `WriteTables` that follows it."""

    parts: Parts
    stage: str
    """A name for the step that no other has, in this run or another."""
    has_stable_keys: bool
    """Whether a key stands for the same rows in every run that uses these parts."""
    may_skip: Any
    """True if the keys are stable, and nothing else in the pipeline needs the step's output."""

    def is_finished(self, key: str) -> bool:
        """Tell whether a work item need not be done again."""
        return bool(self.may_skip) and self.parts.is_finished(key)


class StagedFn(beam.DoFn):
    """A `DoFn` that can resume or spill, if a `WriteTables` follows it."""

    staging: Staging | None = None


class Graph(PipelineVisitor):
    """The primitive transforms of a pipeline, and how many of them read each `PCollection`."""

    def __init__(self, pipeline: beam.Pipeline) -> None:
        self.nodes: list[AppliedPTransform] = []
        self.readers: Counter[Any] = Counter()
        pipeline.visit(self)

    def visit_transform(self, node: AppliedPTransform) -> None:
        """Note a primitive transform and what it reads."""
        self.nodes.append(node)
        self.readers.update([*node.inputs, *(side.pvalue for side in node.side_inputs)])


def upstream(rows: Any) -> list[AppliedPTransform]:
    """List the primitive transforms that a `PCollection` was made by."""
    nodes: dict[AppliedPTransform, None] = {}
    waiting = [rows]
    while waiting:
        if (node := waiting.pop().producer) and node not in nodes:
            nodes[node] = None
            waiting += node.inputs
    return list(nodes)


def step_of(node: AppliedPTransform | None) -> Step | None:
    """Return the step that a primitive transform is part of, or None if it is the user's own."""
    while node and not isinstance(node.transform, Step):
        node = node.parent
    return node.transform if node and isinstance(node.transform, Step) else None


def steps_of(nodes: Sequence[AppliedPTransform]) -> list[Step]:
    """List once each step that some primitive transforms are part of."""
    return list({id(step): step for step in map(step_of, nodes) if step}.values())


def staged_fns(nodes: Sequence[AppliedPTransform]) -> Iterator[StagedFn]:
    """Yield the copies of each `StagedFn` that Beam will send to the workers."""
    return (fn for node in nodes if isinstance(fn := getattr(node.transform, "fn", 0), StagedFn))


@dataclass
class IsUnbranched:
    """Pickles as whether nothing but one chain of transforms reads what leads to `rows`.

    A branch may be added after `WriteTables`, so this cannot be told until the pipeline is run.
    """

    rows: beam.PCollection

    def __bool__(self) -> bool:
        readers = Graph(self.rows.pipeline).readers
        given = [each for node in upstream(self.rows) for each in node.inputs if each.producer]
        return all(readers[each] == 1 for each in [self.rows, *given])

    def __reduce__(self) -> tuple[type, tuple[bool]]:
        return bool, (bool(self),)
