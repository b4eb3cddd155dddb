"""Where compiled kernels and indexes are kept."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """Return `$TYPOBEAM_CACHE` or the user's cache folder; a temporary one if that is read-only."""
    folder = Path(os.environ.get("TYPOBEAM_CACHE") or platformdirs.user_cache_dir("typobeam"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _temporary_folder()
    return folder if os.access(folder, os.W_OK) else _temporary_folder()


@cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="typobeam-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
