"""On a first run, compile the decoder's kernel in a child process while the model is built.

The child only fills the kernel cache. If it fails, this process compiles the kernel itself.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from typobeam.model.decoding import decode_rows
from typobeam.native.jit import announce_compiling, cache_lacking

# The child takes about half a minute. One that is this late is taken to be stuck.
_TIMEOUT_SECONDS = 180.0
# The child's stdin closes when its parent ends, even if the parent is killed.
_EXIT_WITH_PARENT = """
import os, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
"""
# It loads no engine, so it starts no child of its own. It ends too soon for garbage to matter.
_COMPILE = """
import gc
gc.disable()
from typobeam.store.blank_model import compile_decoder
compile_decoder()
os._exit(0)
"""


@contextmanager
def compiling_decoder() -> Iterator[None]:
    """Compile `decode_rows` on another core during the block, and wait for it at the block's end.

    Nothing is started if the kernel is already compiled, or if there is only one core.
    """
    child = _start_child()
    if child is None:
        yield
        return
    with child:
        try:
            announce_compiling("model")
            yield
            with suppress(subprocess.TimeoutExpired):
                child.wait(_TIMEOUT_SECONDS)
        finally:
            child.kill()


def _start_child() -> subprocess.Popen[bytes] | None:
    cache = cache_lacking(decode_rows)
    if cache is None or _cores() < 2 or not _runs_in_python():
        return None
    # The child must import this same copy of the package, and write to this same cache.
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _EXIT_WITH_PARENT + _COMPILE],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths, "TYPOBEAM_CACHE": str(cache)},
        )
    except OSError:
        return None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _runs_in_python() -> bool:
    """In a frozen or embedding program, `sys.executable` would start that program again."""
    return os.path.basename(sys.executable or "").lower().startswith("python")
