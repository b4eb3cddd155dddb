"""Measure a whole process: wall time, CPU time and peak memory, its children included."""

import os
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

_SAMPLE_SECONDS = 0.1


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
    if cores:
        allowed = sorted(os.sched_getaffinity(0))[:cores]
        arguments = ["taskset", "--cpu-list", ",".join(map(str, allowed)), *arguments]
    environment = os.environ | {name: str(value) for name, value in (env or {}).items()}
    with ExitStack() as files:
        start = time.perf_counter()
        process = subprocess.Popen(
            arguments,
            stdin=files.enter_context(stdin.open("rb")) if stdin else subprocess.DEVNULL,
            stdout=files.enter_context(stdout.open("wb")) if stdout else subprocess.DEVNULL,
            env=environment,
        )
        watcher = _MemoryWatcher(process.pid)
        watcher.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        watcher.finished.set()
        watcher.join()
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, arguments)
    peak = max(usage.ru_maxrss * 1024, watcher.peak)
    return Measurement(seconds, usage.ru_utime + usage.ru_stime, peak)


class _MemoryWatcher(threading.Thread):
    def __init__(self, pid: int) -> None:
        super().__init__(daemon=True)
        self.root = psutil.Process(pid)
        self.finished = threading.Event()
        self.peak = 0

    def run(self) -> None:
        while not self.finished.wait(_SAMPLE_SECONDS):
            with suppress(psutil.Error):
                tree = [self.root, *self.root.children(recursive=True)]
                self.peak = max(self.peak, sum(process.memory_info().rss for process in tree))
