"""Measure a whole process: wall time, CPU time and peak memory, its children included."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

import psutil

_SAMPLE_SECONDS = 0.2
# Linux starts a process's peak memory at its parent's, so a small process has to be the parent.
_LAUNCHER = """
import os, sys, time
report, cores, *command = sys.argv[1:]
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(cores) or None])
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
with open(report, "w") as file:
    print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=file)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Measurement(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int

    @property
    def gigabytes(self) -> float:
        return self.peak_bytes / 1e9

    def then(self, later: "Measurement") -> "Measurement":
        """Combine two commands run one after the other."""
        return Measurement(
            self.seconds + later.seconds,
            self.cpu_seconds + later.cpu_seconds,
            max(self.peak_bytes, later.peak_bytes),
        )


def measure(
    command: Sequence[object],
    *,
    cores: int | None = None,
    stdin: Path | None = None,
    stdout: Path | None = None,
    env: Mapping[str, object] | None = None,
) -> Measurement:
    """Run a command to its end, on at most `cores` cores, with `env` added to the environment.

    Peak memory is resident memory: the larger of the kernel's high-water mark for any one process
    and the sampled sum over the process tree. A command that fails raises CalledProcessError.
    """
    arguments = [str(argument) for argument in command]
    environment = os.environ | {name: str(value) for name, value in (env or {}).items()}
    with ExitStack() as files:
        report = files.enter_context(tempfile.NamedTemporaryFile("r"))
        launcher = subprocess.Popen(
            [sys.executable, "-S", "-c", _LAUNCHER, report.name, str(cores or 0), *arguments],
            stdin=files.enter_context(stdin.open("rb")) if stdin else subprocess.DEVNULL,
            stdout=files.enter_context(stdout.open("wb")) if stdout else subprocess.DEVNULL,
            env=environment,
        )
        peak = _watch_memory(launcher)
        if launcher.returncode:
            raise subprocess.CalledProcessError(launcher.returncode, arguments)
        seconds, cpu_seconds, kibibytes = map(float, report.read().split())
    return Measurement(seconds, cpu_seconds, max(int(kibibytes) * 1024, peak))


def medians(ways: Mapping[str, Callable[[], Measurement]], rounds: int) -> dict[str, Measurement]:
    """Take turns, so that a slow spell of the machine falls on every way alike."""
    timed = [{name: way() for name, way in ways.items()} for _ in range(rounds)]
    return {name: median_low(each[name] for each in timed) for name in ways}


def _watch_memory(launcher: subprocess.Popen[bytes]) -> int:
    root, peak = psutil.Process(launcher.pid), 0
    while launcher.poll() is None:
        with suppress(psutil.Error):
            tree = root.children(recursive=True)
            peak = max(peak, sum(process.memory_info().rss for process in tree))
        time.sleep(_SAMPLE_SECONDS)
    return peak
