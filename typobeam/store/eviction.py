"""List what the cache holds, and keep it within its bound by dropping what was used longest ago."""

import json
import math
import os
import re
import shutil
import time
import uuid
from collections.abc import Container
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from typobeam.errors import TypobeamError
from typobeam.locations import cache_folder

CONTENTS = "contents.json"
LIMIT_VARIABLE = "TYPOBEAM_CACHE_GB"

_DEFAULT_GB = 10.0
# Only folders with these names are deleted, in case the cache shares its folder.
_NAMES = {
    "kernels": re.compile(r"[0-9a-f]{16}(-checked)?(\.gone-\w+)?"),
    "rewrites": re.compile(r"[0-9a-f]{24}(\.gone-\w+)?"),
    "models": re.compile(r"\w+-[0-9a-f]{24}(\.draft|\.gone-\w+)?"),
}


class Entry(NamedTuple):
    """One folder of the cache, and its size in bytes."""

    folder: Path
    size: int
    used: float
    """When it was last loaded, in seconds since the epoch."""

    @property
    def description(self) -> str:
        """What the entry holds, in the words that were shown while it was built."""
        if self.folder.parent.name == "kernels":
            return "Compiled kernels"
        try:
            return str(json.loads((self.folder / CONTENTS).read_bytes())["doing"])
        except (OSError, ValueError, LookupError, TypeError):
            return "Part of a model"


def cache_limit() -> float:
    """Return the most bytes that the cache should hold."""
    given = os.environ.get(LIMIT_VARIABLE) or _DEFAULT_GB
    with suppress(ValueError):
        if float(given) >= 0:
            return float(given) * 1e9
    raise TypobeamError(f"{LIMIT_VARIABLE} must be a number of gigabytes, such as 10, not {given}.")


def entries() -> list[Entry]:
    """List the cache, from what was used last."""
    found = []
    for kind, names in _NAMES.items():
        for folder in (cache_folder() / kind).glob("*"):
            # Another process may be pruning.
            with suppress(OSError):
                if names.fullmatch(folder.name) and folder.is_dir() and not folder.is_symlink():
                    size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
                    found.append(Entry(folder, size, folder.stat().st_mtime))
    return sorted(found, key=lambda entry: -entry.used)


def prune(limit: float, since: float = -math.inf, spared: Container[Path] = ()) -> list[Entry]:
    """Drop what has not been used since a time, and then the oldest beyond a number of bytes."""
    found = entries()
    held, dropped = sum(entry.size for entry in found), []
    for entry in reversed(found):
        is_surplus = held > limit and not _may_be_building(entry)
        if (is_surplus or entry.used < since) and entry.folder not in spared and _drop(entry):
            held -= entry.size
            dropped.append(entry)
    return dropped


def _may_be_building(entry: Entry) -> bool:
    """Tell whether an entry is a draft of the last day: a large index takes hours to build."""
    return entry.folder.suffix == ".draft" and entry.used > time.time() - 24 * 3600


def _drop(entry: Entry) -> bool:
    """Delete an entry, and tell whether that worked. On Windows it fails while it is in use."""
    gone = entry.folder.with_suffix(f".gone-{uuid.uuid4().hex[:8]}")
    try:
        entry.folder.rename(gone)
    except OSError:
        return False
    shutil.rmtree(gone, ignore_errors=True)
    with suppress(OSError):
        entry.folder.with_suffix(".lock").unlink()
    return True
