"""Runners that Beam knows by name. Their jobs may run elsewhere, and outlive the launcher."""

import importlib
import logging
import re
from collections.abc import Iterable
from typing import Any

import apache_beam as beam
from apache_beam.runners.portability.portable_runner import PortableRunner
from apache_beam.runners.runner import create_runner

from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import display_name, is_local

_THIS_MACHINE = re.compile(
    r"(\w+://)?(localhost|127[.\d]+|\[::1\])(:\d+)?/?|embed|\[auto\]|\[local\]|local(\[.*\])?"
)
_log = logging.getLogger(__name__)


class JobError(TypobeamError, ConnectionError):
    """A remote job failed, and not for a fault that it found in the input."""


def named_runner(name: str) -> Any:
    """Make the runner that Beam knows by a name."""
    try:
        # Beam makes this runner without Google's libraries, and misses them only when it submits.
        if name.lower() in ("dataflow", "dataflowrunner"):
            importlib.import_module("apache_beam.runners.dataflow.internal.apiclient")
    except ImportError:
        raise TypobeamError(
            f"--runner {name} needs Google's libraries. "
            "Install them with: pip install 'typobeam[dataflow]'"
        ) from None
    try:
        return create_runner(name)
    except (ValueError, ImportError, AttributeError) as error:
        reason = str(error).partition(". ")[0]
        raise TypobeamError(
            f"--runner {name}: {reason}. Use local, dask or the name of a Beam runner."
        ) from None


def shares_launcher(runner: Any, options: dict[str, Any]) -> bool:
    """Tell whether the workers run within the launcher's process."""
    is_service = isinstance(runner, PortableRunner) or "Dataflow" in type(runner).__name__
    return not is_service or options["environment_type"] == "LOOPBACK"


def refuse_local_paths(runner: Any, options: dict[str, Any], paths: Iterable[str]) -> None:
    """Raise if a path is on this machine's disk, and the workers run elsewhere or in containers."""
    name = type(runner).__name__
    master = options["spark_master_url" if "Spark" in name else "flink_master"]
    is_here = "Dataflow" not in name and _THIS_MACHINE.fullmatch(options["job_endpoint"] or master)
    # Flink and Spark run the workers of a cluster that they start themselves in the launcher.
    environment = options["environment_type"] or ("DOCKER" if options["job_endpoint"] else "")
    if shares_launcher(runner, options) or (is_here and "docker" not in environment.lower()):
        return
    for path in filter(is_local, paths):
        raise TypobeamError(
            f"{display_name(path)} is on this machine, and the workers of {name} are not. Keep "
            "inputs, models and the output in an object store or, on a disk that every worker "
            "mounts, spell them file:///PATH."
        )


def run_job(pipeline: beam.Pipeline, is_here: bool) -> None:
    """Submit a pipeline and wait for it. Ctrl-C cancels the job, or says that it runs on."""
    if is_here:
        pipeline.run().wait_until_finish()
        return
    try:
        result = pipeline.run()
    except KeyboardInterrupt:
        _log.warning(
            "A job may have been submitted. If so, it runs on: look in your runner's list."
        )
        raise
    job = _id_of(result)
    if job is None:
        result.wait_until_finish()
        return
    try:
        _log.info("Job %s has been submitted. Ctrl-C cancels it.", job)
        result.wait_until_finish()
    except KeyboardInterrupt:
        _cancel(result, job)
        raise
    except Exception as error:
        # Chained, so that a worker's own message can still be found in it.
        cause = (str(error).strip() or type(error).__name__).splitlines()[-1].rstrip(".")
        raise JobError(f"job {job} did not finish: {cause}. See the runner's logs.") from error


def _id_of(result: Any) -> str | None:
    """Dataflow's result has a method for it, and that of Flink or Spark only an attribute."""
    if getattr(result, "has_job", True) and callable(getattr(result, "job_id", None)):
        return str(result.job_id())
    return getattr(result, "_job_id", None)


def _cancel(result: Any, job: str) -> None:
    try:
        result.cancel()
    except (Exception, KeyboardInterrupt):
        _log.warning("Job %s could not be cancelled, and runs on. Cancel it in the runner.", job)
    else:
        _log.info("Job %s is being cancelled.", job)
