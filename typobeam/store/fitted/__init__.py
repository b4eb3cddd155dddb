"""The parameters that ship with the package.

`python -m training DATA` makes them all, and records in `sources.json` what from.
"""

import zlib
from pathlib import Path

FOLDER = Path(__file__).parent
CONTEXT = FOLDER / "context.npz"
USAGE, PHRASES, ERRORS = (FOLDER / f"{name}.parquet" for name in ("usage", "phrases", "errors"))
RANKER, BLENDS, SOURCES = (FOLDER / f"{name}.json" for name in ("ranker", "blends", "sources"))


def stamp(path: Path) -> int:
    """Return a key that changes with a file's content."""
    return zlib.crc32(path.read_bytes())
