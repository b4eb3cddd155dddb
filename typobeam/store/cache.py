"""Keep compiled indexes on disk, keyed by content and mapped into memory by every process."""

import hashlib
import json
import logging
import os
import shutil
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

import numpy as np
import pyarrow as pa

from typobeam.formats.ngrams.scratch import DiskScratch, in_huge_pages
from typobeam.formats.storage.files import is_file, new_file, open_stored
from typobeam.locations import PREPARING, cache_folder, mark_used
from typobeam.model.ngrams.buckets import Scratch
from typobeam.store.eviction import CONTENTS, cache_limit, prune

Compiled = TypeVar("Compiled")

_BLOCK_BYTES = 1 << 22

# What this process has loaded, and so will not prune however large it is.
_in_use: set[Path] = set()
# Where a job's launcher has put the entries that its workers need.
_shared_folders: list[str] = []
_log = logging.getLogger(__name__)


def cached(
    kind: type[Compiled], key: Sequence[object], build: Callable[[], Compiled], doing: str
) -> Compiled:
    """Load what `build` made for this key, or build it now.

    It may be a dict of Arrow tables, or named tuples of arrays, strings and numbers.
    """
    return cached_in_place(kind, key, lambda _: build(), doing)


def cached_in_place(
    kind: type[Compiled], key: Sequence[object], build: Callable[[Scratch], Compiled], doing: str
) -> Compiled:
    """As `cached`, for what may not fit in memory. Arrays made in the scratch are not copied."""
    digest = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
    folder = cache_folder() / "models" / f"{kind.__name__.lower()}-{digest}"
    _in_use.add(folder)
    found = _load(kind, folder)
    if found is not None:
        mark_used(folder)
        return found
    import filelock  # It is slow to import, and a warm start needs no lock.

    folder.parent.mkdir(exist_ok=True)
    with filelock.FileLock(folder.with_suffix(".lock")):
        found = _load(kind, folder)
        if found is not None:
            return found
        limit = cache_limit()
        if _fetch(folder) and (found := _load(kind, folder)) is not None:
            prune(limit, spared=_in_use)
            return found
        logging.getLogger(PREPARING).info("%s", doing)
        with _draft_of(folder) as draft:
            built = build(DiskScratch(draft))
            try:
                _store(built, draft, doing)
                draft.rename(folder)
                prune(limit, spared=_in_use)
            except OSError as error:
                _log.warning(
                    "%s cannot hold the cache (%s); going on without.", folder.parent, error
                )
        return _load(kind, folder) or built


def as_loaded(array: np.ndarray) -> np.ndarray:
    """View records with the dtype that they would have after a trip through the cache.

    A file keeps their layout but not their flag of alignment, which Numba counts in their type.
    """
    return array.view(np.lib.format.descr_to_dtype(np.lib.format.dtype_to_descr(array.dtype)))


def share(shared: str) -> None:
    """Copy the entries that this process has loaded to a folder that other machines can read."""
    for folder in sorted(_in_use):
        if (folder / CONTENTS).exists() and not is_file(f"{shared}/{folder.name}/{CONTENTS}"):
            # The list of contents goes last, since it says that the entry is whole.
            for path in sorted(folder.iterdir(), key=lambda path: path.name == CONTENTS):
                with (
                    path.open("rb") as file,
                    new_file(f"{shared}/{folder.name}/{path.name}") as copy,
                ):
                    shutil.copyfileobj(file, copy, _BLOCK_BYTES)


def fetch_from(shared: str | None) -> None:
    """From now on, look in a folder that `share` has filled before building an entry."""
    if shared:
        _shared_folders[:] = [shared]


def _fetch(folder: Path) -> bool:
    """Copy an entry from the shared folder. If it is missing or damaged there, it is built here."""
    for shared in _shared_folders:
        with suppress(OSError, ValueError, LookupError, TypeError), _draft_of(folder) as draft:
            with open_stored(f"{shared}/{folder.name}/{CONTENTS}") as file:
                contents = file.read()
            for name, (_, stamp, checksum) in json.loads(contents)["files"].items():
                path = draft / Path(name).name
                with open_stored(f"{shared}/{folder.name}/{name}") as file, path.open("wb") as copy:
                    shutil.copyfileobj(file, copy, _BLOCK_BYTES)
                if _checksum(path) != checksum:
                    return False
                os.utime(path, ns=(stamp, stamp))
            (draft / CONTENTS).write_bytes(contents)
            draft.rename(folder)
            return True
    return False


@contextmanager
def _draft_of(folder: Path) -> Iterator[Path]:
    draft = folder.with_suffix(".draft")
    for old in (draft, folder):
        shutil.rmtree(old, ignore_errors=True)
    # On a full disk, a small model is still built, in memory.
    with suppress(OSError):
        draft.mkdir()
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _store(value: Any, draft: Path, doing: str) -> None:
    tree = _write(value, draft, "model")
    # Container images keep times only to the second, and a changed time costs a checksum.
    stamp = int(time.time()) - 1
    for file in draft.iterdir():
        os.utime(file, (stamp, stamp))
    files = {file.name: [*_stamp(file), _checksum(file)] for file in draft.iterdir()}
    (draft / CONTENTS).write_text(json.dumps({"tree": tree, "files": files, "doing": doing}))


def _write(value: Any, folder: Path, name: str) -> Any:
    if isinstance(value, np.memmap):
        return {"array": Path(value.filename or "").rename(folder / f"{name}.npy").name}
    if isinstance(value, np.ndarray):
        np.save(folder / f"{name}.npy", value)
        return {"array": f"{name}.npy"}
    if isinstance(value, pa.Table):
        with pa.ipc.new_file(str(folder / f"{name}.arrow"), value.schema) as writer:
            writer.write_table(value.unify_dictionaries())
        return {"table": f"{name}.arrow"}
    if isinstance(value, tuple | dict):
        fields = value if isinstance(value, dict) else value._asdict()  # type: ignore[attr-defined]
        return {
            "fields": {key: _write(item, folder, f"{name}.{key}") for key, item in fields.items()}
        }
    return {"value": value}


def _load(kind: type[Compiled], folder: Path) -> Compiled | None:
    """Return None unless the folder is whole. Kernels trust what they read."""
    try:
        contents = json.loads((folder / CONTENTS).read_text())
        for name, (*stamp, checksum) in contents["files"].items():
            if _stamp(folder / name) != stamp and _checksum(folder / name) != checksum:
                return None
        loaded: Compiled = _read(kind, contents["tree"], folder)
    except (OSError, ValueError, LookupError, TypeError):
        return None
    return loaded


def _read(kind: Any, tree: Any, folder: Path) -> Any:
    if "array" in tree:
        return _map(folder / tree["array"])
    if "table" in tree:
        return pa.ipc.open_file(pa.memory_map(str(folder / tree["table"]))).read_all()
    if "fields" in tree:
        kinds = {} if kind is dict else get_type_hints(kind)
        return kind(
            **{key: _read(kinds.get(key), item, folder) for key, item in tree["fields"].items()}
        )
    return tree["value"]


def _map(file: Path) -> np.ndarray:
    try:
        # Copy-on-write, because Numba would compile each kernel again for read-only arrays.
        return np.asarray(in_huge_pages(np.load(file, mmap_mode="c")))
    except OSError:
        # Linux refuses that for a file larger than its memory.
        return np.asarray(in_huge_pages(np.load(file, mmap_mode="r")))


def _stamp(file: Path) -> list[int]:
    status = file.stat()
    return [status.st_size, status.st_mtime_ns]


def _checksum(file: Path) -> int:
    checksum = 0
    with file.open("rb") as data:
        while block := data.read(_BLOCK_BYTES):
            checksum = zlib.crc32(block, checksum)
    return checksum
