"""Beam's DaskRunner, on a cluster started here on loopback or on one that is already up."""

import asyncio
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
import distributed
from apache_beam.runners.dask.dask_runner import DaskRunner
from apache_beam.runners.runner import PipelineResult, PipelineState

from typobeam.errors import TypobeamError
from typobeam.pipelines.runtime.fusion import fuse_steps
from typobeam.pipelines.runtime.runner import Runner

CONNECT_SECONDS = 10
WORKER_SECONDS = 120

_LOOPBACK = "127.0.0.1"
# Importing Beam warns of cloud libraries that are not installed.
_QUIET = "import logging\nlogging.getLogger().addHandler(logging.NullHandler())"
_log = logging.getLogger(__name__)


class ClusterError(TypobeamError, ConnectionError):
    """The cluster failed, and the input is not to blame."""


class _Finished(PipelineResult):
    def wait_until_finish(self, duration: Any = None) -> str:
        return self.state


class ClusterRunner(DaskRunner):
    """Waits for each pipeline and closes its client, which Beam's runner leaves open."""

    def run_pipeline(self, pipeline: Any, options: Any) -> Any:
        """Run a pipeline to its end, and name a failure of the cluster."""
        fuse_steps(pipeline)
        result = super().run_pipeline(pipeline, options)
        try:
            result.wait_until_finish()
        except distributed.KilledWorker:
            raise ClusterError(
                "one task killed every Dask worker that tried it. Give the workers more memory."
            ) from None
        except (asyncio.CancelledError, distributed.client.FutureCancelledError):
            raise ClusterError("lost the Dask scheduler. Start it and run again.") from None
        finally:
            result.client.close()
        return _Finished(PipelineState.DONE)


@contextmanager
def scheduler_address(runner: Runner) -> Iterator[str]:
    """Give the address of a scheduler that answers and has a worker."""
    settings = {
        "distributed.comm.timeouts.connect": f"{CONNECT_SECONDS}s",
        # A worker takes one split at a time, so that none idles while another has a queue.
        "distributed.scheduler.worker-saturation": 1.0,
    }
    with dask.config.set(settings):
        if runner.scheduler:
            _await_workers(runner.scheduler)
            yield runner.scheduler
        else:
            # Dask frowns on turning the workers' dashboards off by name.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                cluster = _loopback_cluster(runner.workers)
            with cluster:
                yield cluster.scheduler_address


def _loopback_cluster(workers: int) -> distributed.LocalCluster:
    # Even with no dashboard the scheduler serves HTTP, on every interface unless told otherwise.
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
        worker_dashboard_address=f"{_LOOPBACK}:0",
        dashboard=False,
        # Memory-mapped indexes count against each worker's limit, though they share them.
        memory_limit=0,
        preload=[_QUIET],
        silence_logs=logging.CRITICAL,
    )


def _await_workers(address: str) -> None:
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        reason = "no answer" if isinstance(error, OSError) else "not an address"
        raise ClusterError(
            f"cannot reach a Dask scheduler at {address}: {reason}. Check --scheduler, which "
            "looks like tcp://HOST:8786, or leave it out to start a cluster on this machine."
        ) from None
    with client:
        if not client.nthreads():
            _log.info("Waiting for a worker to join the scheduler at %s.", address)
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise ClusterError(
                f"the scheduler at {address} has no workers. Start some with: dask worker {address}"
            ) from None
