"""What the jobs share that give a row of output for each row of input."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import apache_beam as beam
import pyarrow as pa

from typobeam.formats.input.sources import Source
from typobeam.formats.input.splits import read_batches
from typobeam.formats.output.outputs import output_rows
from typobeam.formats.output.parts import Parts
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import REJECTS

_SMALLEST_BATCH, _LARGEST_BATCH = 1 << 17, 1 << 22
_BATCHES = 64


def batch_size(sources: Sequence[Source]) -> int:
    """Choose the bytes of a batch. A run resumes with any workers, so they play no part."""
    size = sum(source.size for source in sources)
    return min(max(size // _BATCHES, _SMALLEST_BATCH), _LARGEST_BATCH)


def first_texts(sources: Sequence[Source]) -> pa.Array:
    """Sample the text, for a warning that remote workers would give only in their own logs."""
    texts = (batch.text for batch in read_batches(sources, _SMALLEST_BATCH))
    return next(texts, pa.array([], pa.string()))


def known_shape(shape_of: Callable[[Sequence[Source]], Any], sources: Sequence[Source]) -> Any:
    """Shape the output ahead. If keys of JSON are still to be found, go by the first input."""
    return shape_of(sources[:1] if any(source.is_sampled for source in sources) else sources)


@contextmanager
def row_pipeline(
    command: str,
    doing: str,
    sources: Sequence[Source],
    output: str | None,
    models: Sequence[str],
    settings: Mapping[str, Any],
    tables: Mapping[str, pa.Schema],
    runner: Runner,
    resume: bool = True,
) -> Iterator[tuple[beam.Pipeline, Parts]]:
    """Give a pipeline and its staging folder; then run it, and publish or print its rows.

    The first of `tables` holds the rows. Its columns are left to the workers if they are to find
    more keys of JSON.
    """
    rows, *others = tables
    is_sampled = any(source.is_sampled for source in sources)
    promised = {name: tables[name] for name in (others if is_sampled else tables)}
    inputs = [*(source.origin for source in sources), *models]
    quoted = not all(source.has_bare_quotes for source in sources)
    promised["rejects"], size = REJECTS, sum(source.size for source in sources)
    with (
        output_rows(
            output, command, settings, inputs, promised, rows, resume=resume, drop=(), quoted=quoted
        ) as parts,
        running(runner) as run,
        run(progress(parts, size, doing)) as pipeline,
    ):
        yield pipeline, parts
