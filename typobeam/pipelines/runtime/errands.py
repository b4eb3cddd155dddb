"""Have workers look at the input for the launcher, which needs small answers about all of it."""

import json
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import apache_beam as beam

from typobeam.formats.input.sources import Source
from typobeam.formats.input.splits import surveyed
from typobeam.formats.output.outputs import pipeline_parts
from typobeam.formats.output.parts import Parts
from typobeam.formats.output.staging import remove
from typobeam.formats.storage.files import open_stored
from typobeam.formats.storage.stores import Mapper, at_once
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import Run, running

_TASKS_PER_WORKER = 4


def on_workers(run: Run, runner: Runner, parts: Parts) -> Mapper:
    """Return a `map` that runs where the workers are. Its results must survive being JSON."""
    return at_once if runner.name == "local" else partial(_in_pipeline, run, runner.workers, parts)


def with_all_keys(sources: Sequence[Source], output: str | None, runner: Runner) -> list[Source]:
    """Survey the sources that were only sampled. An output's columns depend on the answer."""
    if runner.name == "local" or output is None or not any(each.is_sampled for each in sources):
        return surveyed(sources)
    parts = pipeline_parts(output)
    try:
        with running(runner) as run:
            return surveyed(sources, on_workers(run, runner, parts))
    finally:
        remove(parts.root.rpartition("/")[0])


def _in_pipeline(
    run: Run, workers: int, parts: Parts, function: Callable[[Any], Any], items: Sequence[Any]
) -> list[Any]:
    count = min(len(items), _TASKS_PER_WORKER * workers)
    if not count:
        return []
    names = [f"answer-{uuid.uuid4().hex}.json" for _ in range(count)]
    tasks = [(name, items[number::count]) for number, name in enumerate(names)]
    with run() as pipeline:
        pipeline | "Plan" >> beam.Create(tasks) | "Look" >> beam.Map(_answer, function, parts)
    results: list[Any] = [None] * len(items)
    for number, answers in enumerate(at_once(partial(_collect, parts), names)):
        results[number::count] = answers
    return results


def _answer(task: tuple[Any, Any], function: Callable[[Any], Any], parts: Parts) -> None:
    name, items = task
    with parts.new_file(name) as file:
        file.write(json.dumps([function(item) for item in items]).encode())


def _collect(parts: Parts, name: str) -> Any:
    with open_stored(f"{parts.root}/{name}") as file:
        return json.load(file)
