"""The hidden folder beside an output, where a run works until its result is whole."""

import hashlib
import json
import logging
import os
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from pyarrow import fs

from typobeam.errors import TypobeamError
from typobeam.formats.output.parts import OWNER_PREFIX, Parts
from typobeam.formats.storage.files import (
    STDIN,
    absolute,
    beside,
    delete_file,
    describe,
    is_file,
    is_local,
    list_folder,
    locate,
    new_file,
    open_stored,
)
from typobeam.formats.storage.stores import StoreError, at_once, reaching
from typobeam.version import __version__

_SETTLING_SECONDS = 0.05
# A run that has written nothing for this long is taken to be dead.
_STALE_SECONDS = 24 * 3600
_log = logging.getLogger(__name__)


def remove(folder: str) -> None:
    """Delete a folder and all that it holds, if it exists."""
    system, inner = locate(folder)
    if describe(folder).type != fs.FileType.NotFound:
        with reaching(folder):
            system.delete_dir(inner)


def fingerprint(job: Any, inputs: Sequence[str]) -> str:
    """Digest what decides a run's parts: the release, its settings and the state of its inputs."""
    states = [] if STDIN in inputs else at_once(_states, inputs)
    if STDIN in inputs or None in states:
        return os.urandom(16).hex()
    text = json.dumps([__version__, job, states], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def _states(path: str) -> list[tuple[str, int, int]] | None:
    entries = [describe(path)]
    if entries[0].type == fs.FileType.Directory:
        entries = list(list_folder(path, recursive=True).values())
    elif not entries[0].is_file:
        return None
    return [(entry.path, entry.size, entry.mtime_ns) for entry in entries if entry.is_file]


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


def open_staging(target: str, job: str | None, has_lock: bool = True) -> Parts:
    """Make a run's staging folder, or take over the one that an earlier run of `job` left.

    Only a lock on a disk keeps other jobs away. Without one, each job has a folder of its own.
    """
    run = uuid.uuid4().hex[:8]
    is_alone = has_lock and is_local(target)
    root = absolute(beside(target, "partial")) if is_alone else _shared_home(target)
    parts = Parts(root if is_alone else f"{root}/{(job or run)[:16]}", run)
    is_resumed = job is not None and _stored_job(parts) == job
    if is_resumed:
        _write(parts.owner_file, "")
        parts.evict_other_runs()
    if is_resumed and _is_sound(parts):
        _log.info("Resuming: an earlier run finished %d parts.", len(parts.finished()))
        return parts
    _discard(parts)
    _write(parts.owner_file, "")
    _write(parts.job_file, job or "")
    return Parts(parts.root, run)


def close_staging(parts: Parts, target: str) -> None:
    """Remove a run's staging folder, and those of other jobs that will not be finished."""
    _discard(parts)
    home = _shared_home(target)
    last_written: dict[str, int] = {}
    for name, entry in list_folder(home, recursive=True).items():
        if entry.is_file:
            job = name.partition("/")[0]
            last_written[job] = max(last_written.get(job, 0), entry.mtime_ns)
    for job, nanoseconds in list(last_written.items()):
        # On a disk the lock is held, so no other run can be publishing.
        is_superseded = is_local(target) and os.path.exists(f"{home}/{job}/finished")
        if is_superseded or nanoseconds / 1e9 < time.time() - _STALE_SECONDS:
            if describe(f"{home}/{job}").type == fs.FileType.Directory:
                _discard(Parts(f"{home}/{job}", parts.run))
            del last_written[job]
    if not last_written:
        remove(home)


def unfinished_runs(target: str) -> set[str]:
    """Return the runs that may yet publish an output in an object store."""
    files = (entry.base_name for entry in list_folder(_shared_home(target), True).values())
    return {name.removeprefix(OWNER_PREFIX) for name in files if name.startswith(OWNER_PREFIX)}


@contextmanager
def staged(target: str, job: str | None, output: str = "") -> Iterator[Parts]:
    """Give a run its staging folder. Parts outlive an interruption if `job` identifies the run."""
    parts = replace(open_staging(target, job), output=output or target)
    try:
        yield parts
    except BaseException as error:
        # Bad input needs mending, after which the parts would be out of date.
        is_bad_input = isinstance(error, TypobeamError) and not isinstance(error, ConnectionError)
        with suppress(OSError):
            # A store that has failed is not asked what it holds: that would be another long wait.
            is_down = isinstance(error, StoreError)
            if job is not None and not is_bad_input and (is_down or parts.finished()):
                _log.info("Finished parts are kept in %s; run again to resume.", parts.root)
            elif not is_down and is_file(parts.owner_file):
                _abandon(parts)
        raise
    # Callers read the totals once the folder is gone.
    parts.keep_totals()
    close_staging(parts, target)


def _shared_home(target: str) -> str:
    """Name the folder that holds the staging folders of the runs that have no lock."""
    return absolute(beside(target, "pipelines" if is_local(target) else "partial"))


def _write(path: str, text: str) -> None:
    with new_file(path) as file:
        file.write(text.encode())


def _discard(parts: Parts) -> None:
    """Removal takes many steps, so first see that no run trusts what is left halfway."""
    delete_file(parts.job_file)
    delete_file(parts.owner_file)
    parts.evict_other_runs()
    remove(parts.root)


def _abandon(parts: Parts) -> None:
    """Remove a staging folder in which other workers may still be busy."""
    with suppress(OSError):
        _discard(parts)
    # A worker that had just seen the owner's file may make the folder again.
    time.sleep(_SETTLING_SECONDS)
    remove(parts.root)


def forget_job(parts: Parts) -> None:
    """Stop a later run from trusting parts that are about to be moved away."""
    _write(parts.job_file, "")


def _stored_job(parts: Parts) -> str | None:
    try:
        with open_stored(parts.job_file) as file:
            return file.read().decode(errors="replace")
    except StoreError:
        raise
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
