"""List a folder's files as Git sees them, by asking Git itself."""

import logging
import os
import shutil
import subprocess
import tempfile

from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import is_local, list_folder

_LIST = ("ls-files", "-z", "--cached", "--others", "--exclude-standard")
_log = logging.getLogger(__name__)


def unignored_files(folder: str) -> list[str]:
    """Name the files in a folder that Git does not ignore, in order, but for symbolic links."""
    if not is_local(folder) or not shutil.which("git"):
        names = [name for name, entry in list_folder(folder, True).items() if entry.is_file]
        if any(name.rpartition("/")[2] == ".gitignore" for name in names):
            _log.warning("%s: Git cannot be run on it, so what Git ignores is read too.", folder)
        return names
    found = []
    for name in sorted(set(_listed(folder))):
        path = os.path.join(folder, name := name.rstrip("/"))
        if os.path.islink(path):
            continue
        if os.path.isfile(path):
            found.append(name)
        elif os.path.exists(f"{path}/.git"):
            found += [f"{name}/{inner}" for inner in unignored_files(path)]
    return found


def _listed(folder: str) -> list[str]:
    # Only in a repository that does not ignore the folder itself is the status 1.
    if _git(folder, "check-ignore", "-q", "./").returncode == 1:
        done = _git(folder, *_LIST)
    else:
        # An empty repository makes Git heed the folder's own .gitignore files.
        with tempfile.TemporaryDirectory(prefix="typobeam-") as empty:
            _git(empty, "init", "-q", "--bare")
            done = _git(folder, f"--git-dir={empty}", "--work-tree=.", *_LIST)
    if done.returncode:
        raise TypobeamError(f"{folder}: Git cannot list it: {os.fsdecode(done.stderr).strip()}")
    return [os.fsdecode(name) for name in done.stdout.split(b"\0") if name]


def _git(folder: str, *arguments: str) -> subprocess.CompletedProcess[bytes]:
    # Within a hook these name the hook's own repository, by paths that are wrong from elsewhere.
    dropped = "GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE"
    environment = {name: value for name, value in os.environ.items() if name not in dropped}
    # A repository's settings could name a program for Git to run as its monitor.
    command = ["git", "-c", "core.fsmonitor=false", "-C", folder, *arguments]
    return subprocess.run(
        command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, check=False
    )
