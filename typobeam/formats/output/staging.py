"""The hidden folder beside an output, where a run works until its result is whole."""

import hashlib
import json
import logging
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from pyarrow import fs

from typobeam.errors import TypobeamError
from typobeam.formats.output.parts import Parts
from typobeam.formats.storage.files import (
    STDIN,
    absolute,
    describe,
    is_local,
    list_folder,
    locate,
    new_file,
    open_stored,
)
from typobeam.version import __version__

_SETTLING_SECONDS = 0.05
_log = logging.getLogger(__name__)


def beside(target: str, ending: str) -> str:
    folder, _, name = target.rpartition("/")
    return f"{folder}/.{name}.typobeam-{ending}"


def remove(folder: str) -> None:
    system, inner = locate(folder)
    if describe(folder).type != fs.FileType.NotFound:
        system.delete_dir(inner)


def fingerprint(job: Any, inputs: Sequence[str]) -> str:
    """Digest what decides a run's parts: the release, its settings and the state of its inputs."""
    states = []
    for path in inputs:
        if path == STDIN:
            return os.urandom(16).hex()
        entries = [describe(path)]
        if entries[0].type == fs.FileType.Directory:
            entries = list(list_folder(path, recursive=True).values())
        elif not entries[0].is_file:
            return os.urandom(16).hex()
        states += [(entry.path, entry.size, entry.mtime_ns) for entry in entries]
    text = json.dumps([__version__, job, states], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


@contextmanager
def locked(target: str, name: str) -> Iterator[None]:
    """Keep other runs off an output. The system frees the lock of a run that is killed."""
    if not is_local(target):
        yield
        return
    # Imported here because it brings in asyncio, which the one-line commands have no time for.
    from filelock import FileLock, Timeout

    path = beside(target, "lock")
    while True:
        lock = FileLock(path, blocking=False)
        try:
            lock.acquire()
        except Timeout:
            raise TypobeamError(
                f"{name}: another run is writing here. Wait for it, or choose another output."
            ) from None
        except OSError as error:
            raise OSError(error.errno, error.strerror, name) from None
        # The last holder may have removed the file between our opening and our locking it.
        if os.path.exists(path):
            break
        lock.release()
    try:
        yield
    finally:
        with suppress(OSError):
            os.unlink(path)
        lock.release()


@contextmanager
def staged(target: str, job: str | None) -> Iterator[Parts]:
    """Give a run its staging folder. Parts outlive an interruption if `job` identifies the run."""
    parts = Parts(absolute(beside(target, "partial")))
    if job is not None and _stored_job(parts) == job and _is_sound(parts):
        _log.info("Resuming: an earlier run finished %d parts.", len(parts.finished()))
    else:
        remove(parts.root)
        parts = Parts(parts.root)
    try:
        with new_file(parts.job_file) as file:
            file.write((job or "").encode())
        yield parts
    except BaseException as error:
        # Bad input needs mending, after which the parts would be out of date.
        is_bad_input = isinstance(error, TypobeamError) and not isinstance(error, ConnectionError)
        with suppress(OSError):
            if job is None or is_bad_input or not parts.finished():
                _abandon(parts)
            else:
                _log.info("Finished parts are kept in %s; run again to resume.", parts.root)
        raise
    parts.finished()
    remove(parts.root)


def _abandon(parts: Parts) -> None:
    """Remove a staging folder in which other workers may still be busy."""
    system, job_file = locate(parts.job_file)
    with suppress(OSError):
        system.delete_file(job_file)
    with suppress(OSError):
        remove(parts.root)
    # A worker that had just seen the job file may make the folder again.
    time.sleep(_SETTLING_SECONDS)
    remove(parts.root)


def forget_job(parts: Parts) -> None:
    """Stop a later run from trusting parts that are about to be moved away."""
    with new_file(parts.job_file):
        pass


def _stored_job(parts: Parts) -> str | None:
    try:
        with open_stored(parts.job_file) as file:
            return file.read().decode(errors="replace")
    except OSError:
        return None


def _is_sound(parts: Parts) -> bool:
    """Check for what a power cut leaves: files that have their names but not their bytes."""
    try:
        files = list_folder(parts.tables_folder, recursive=True).items()
        whole = all(entry.size for name, entry in files if name.endswith(".parquet"))
        return whole and bool(parts.finished())
    except ValueError:
        return False
