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
    beside,
    delete_file,
    describe,
    is_local,
    list_folder,
    locate,
    new_file,
    open_stored,
)
from typobeam.formats.storage.stores import StoreError, at_once, reaching
from typobeam.version import __version__

_SETTLING_SECONDS = 0.05
_log = logging.getLogger(__name__)


def remove(folder: str) -> None:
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
            # A store that has failed is not asked what it holds: that would be another long wait.
            is_down = isinstance(error, StoreError)
            if job is not None and not is_bad_input and (is_down or parts.finished()):
                _log.info("Finished parts are kept in %s; run again to resume.", parts.root)
            elif not is_down:
                _abandon(parts)
        raise
    parts.finished()
    # Removal takes many steps, and no later run may trust what is left halfway.
    delete_file(parts.job_file)
    remove(parts.root)


def _abandon(parts: Parts) -> None:
    """Remove a staging folder in which other workers may still be busy."""
    with suppress(OSError):
        delete_file(parts.job_file)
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
