"""Where compiled kernels and indexes are kept."""

import atexit
import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

PREPARING = "typobeam.preparing"
"""The logger that is told of each thing that is built for the cache."""


def cache_folder() -> Path:
    """Return `$TYPOBEAM_CACHE` or the user's cache folder; a temporary one if that is read-only."""
    folder = Path(os.environ.get("TYPOBEAM_CACHE") or platformdirs.user_cache_dir("typobeam"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _stand_in(folder)
    return folder if os.access(folder, os.W_OK) else _stand_in(folder)


def mark_used(entry: Path) -> None:
    """Put an entry last in line for pruning."""
    with suppress(OSError):
        os.utime(entry)


@cache
def _stand_in(read_only: Path) -> Path:
    """Start with what the read-only folder holds, as in a container image that was warmed."""
    folder = Path(tempfile.mkdtemp(prefix="typobeam-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with suppress(OSError):
        # Numba reads only from folders that it can write to. Kernels are small.
        for file in read_only.glob("kernels/*/*/*"):
            copy = folder / file.relative_to(read_only)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
        (folder / "models").mkdir()
        for model in filter(Path.is_dir, read_only.glob("models/*")):
            (folder / "models" / model.name).symlink_to(model.absolute(), target_is_directory=True)
    return folder
