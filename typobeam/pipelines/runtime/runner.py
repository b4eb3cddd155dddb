"""Where a pipeline is to run. Nothing here imports Beam, so the command line starts quickly."""

import os
from dataclasses import dataclass, field


def usable_cores() -> int:
    """Count the cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Runner:
    """The user's choice of runner."""

    name: str = "local"
    """`local`, `dask`, or any runner that Beam knows by name."""
    workers: int = field(default_factory=usable_cores)
    scheduler: str | None = None
    """The address of a Dask scheduler; without one, `dask` starts a cluster on loopback."""
    beam_arguments: tuple[str, ...] = ()
