"""Run Beam pipelines on the chosen runner, and let their errors out as they were raised."""

import logging
import os
import queue
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from typobeam.errors import TypobeamError
from typobeam.formats.output.parts import AbandonedError, IncompleteError
from typobeam.formats.storage.files import absolute
from typobeam.formats.storage.stores import StoreError
from typobeam.pipelines.runtime import remote
from typobeam.pipelines.runtime.runner import Runner
from typobeam.transforms import WriteTables, lineage
from typobeam.transforms.read import TaskFn

Run = Callable[..., AbstractContextManager[beam.Pipeline]]

_STEP = re.compile(r" \[while running '.*'\]$")
_OUR_ERROR = re.compile(r"\b(TypobeamError|StoreError|AbandonedError|IncompleteError): (.+)")
_SYSTEM_ERROR = re.compile(r"\w+Error: \[Errno (\d+)\].*?(?:: '(.+)')?$", re.MULTILINE)


@contextmanager
def running(runner: Runner) -> Iterator[Run]:
    """Give a function that opens a pipeline, which runs when its block ends.

    It may be given a progress bar to show meanwhile, and paths that the job's own steps read.
    `beam.Create` spreads its items evenly on the local and Dask runners. Dask computes only the
    last transform applied and what feeds it, so a pipeline must end in a single sink.
    """
    if runner.name == "local":
        # The in-memory workers are threads that need no sockets. Beam warns that they share the
        # GIL, but our kernels release it.
        logging.getLogger(FnApiRunner.__module__).setLevel(logging.ERROR)
        yield partial(_pipeline, _LocalRunner, runner, [f"--direct_num_workers={runner.workers}"])
    elif runner.name == "dask":
        try:
            from typobeam.pipelines.runtime.cluster import ClusterRunner, scheduler_address
        except ModuleNotFoundError as error:
            raise TypobeamError(
                f"--runner dask needs {error.name}. Install it with: pip install 'typobeam[dask]'"
            ) from None
        with scheduler_address(runner) as address:
            flags = [f"--dask_client_address={address}", "--dask_partition_size=1"]
            yield partial(_pipeline, ClusterRunner, runner, flags)
    else:
        yield partial(_pipeline, partial(remote.named_runner, runner.name), runner, [])


class _LocalRunner(FnApiRunner):
    """Stops at the first error or Ctrl-C. Beam's own would wait for its other workers to finish."""

    def run_pipeline(self, pipeline: beam.Pipeline, options: PipelineOptions) -> Any:
        outcomes: queue.SimpleQueue[Any] = queue.SimpleQueue()
        run = super().run_pipeline

        def report() -> None:
            try:
                outcomes.put(run(pipeline, options))
            except BaseException as error:
                outcomes.put(error)

        def overhear(record: logging.LogRecord) -> bool:
            error = record.exc_info[1] if record.exc_info else None
            if error is not None and not isinstance(error, AbandonedError):
                outcomes.put(error)
            return bool(os.environ.get("TYPOBEAM_DEBUG"))

        # A worker logs its error as it raises it, and there is no earlier way to learn of it.
        workers_log = logging.getLogger("apache_beam.runners.common")
        workers_log.addFilter(overhear)
        try:
            threading.Thread(target=report, daemon=True).start()
            outcome = outcomes.get()
        finally:
            workers_log.removeFilter(overhear)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome


@contextmanager
def _pipeline(
    make: Callable[[], Any],
    runner: Runner,
    flags: list[str],
    progress: AbstractContextManager[None] | None = None,
    paths: Sequence[str] = (),
) -> Iterator[beam.Pipeline]:
    beam_runner = make()
    try:
        pipeline = beam.Pipeline(beam_runner, PipelineOptions([*flags, *runner.beam_arguments]))
    except ValueError as error:
        raise TypobeamError(f"--runner {runner.name}: {' '.join(str(error).split())}") from None
    yield pipeline
    nodes = lineage.Graph(pipeline).nodes
    steps, options = lineage.steps_of(nodes), pipeline.options.get_all_options()
    commits = [step.commit for step in steps if isinstance(step, WriteTables)]
    paths = [*(path for step in steps for path in (*step.inputs, *step.models)), *paths]
    paths += [options["temp_location"] or "", *(commit.parts.output for commit in commits)]
    remote.refuse_local_paths(beam_runner, options, filter(None, paths))
    for step in steps:
        step.prepare()
    if commits and not remote.shares_launcher(beam_runner, options):
        from typobeam.store import cache

        shared = f"{(options['temp_location'] or commits[0].parts.root).rstrip('/')}/typobeam-cache"
        cache.share(shared := absolute(shared))
        for fn in lineage.staged_fns(nodes):
            if isinstance(fn, TaskFn):
                fn.shared_cache = shared
    try:
        with progress or nullcontext():
            remote.run_job(pipeline, is_here=runner.name in ("local", "dask"))
    except Exception as error:
        raise _original(error) from None
    for commit in commits:
        commit.check()


def _original(error: Exception) -> BaseException:
    """Recover a worker's error from the wrapping that runners give it."""
    wrapped = error.__cause__ if isinstance(error, remote.JobError) else error
    cause = wrapped
    while cause is not None:
        if isinstance(cause, TypobeamError):
            return type(cause)(_STEP.sub("", str(cause)))
        if isinstance(cause, MemoryError) or (isinstance(cause, OSError) and cause.errno):
            return cause
        cause = cause.__cause__ or cause.__context__
    # Remote runners send back only the text.
    text = _STEP.sub("", str(wrapped).strip())
    if ours := _OUR_ERROR.search(text):
        kinds = {"StoreError": StoreError, "IncompleteError": IncompleteError}
        kind = kinds.get(ours[1], TypobeamError)
        return kind(_STEP.sub("", ours[2]))
    if system := _SYSTEM_ERROR.search(text):
        return OSError(int(system[1]), os.strerror(int(system[1])), system[2])
    return error
