"""Digests of this package's source, which key all that is compiled and cached.

Imports are never traced. A digest covers every file that import-linter would let a module import:
its own folder and all the folders beneath it.
"""

import hashlib
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent

# From the bottom up. What is not listed stands above all of these.
_LAYERS = (
    ("errors", "locations", "version", "digests", "schemas", "native"),
    ("model.text",),
    ("model.ngrams",),
    ("model.lexicon",),
    ("model.context",),
    ("model.channel",),
    ("model.candidates",),
    ("model.decoder",),
    ("model.ranker",),
    ("model.decoding",),
    ("model",),
    ("keyboards",),
    ("formats",),
)


@cache
def source_digest(module: str) -> str:
    """Digest all the source that a module of this package may depend on."""
    digest = hashlib.sha256()
    for file in covered_files(module):
        digest.update(f"{file.relative_to(_ROOT).as_posix()}\0".encode() + _content(file))
    return digest.hexdigest()[:16]


def covered_files(module: str) -> list[Path]:
    """List the source files of a module's layer and of every layer beneath it."""
    top = _layer(module.removeprefix("typobeam."))
    return [file for file, layer in _sources() if layer <= top]


def _layer(name: str) -> int:
    for layer, folders in enumerate(_LAYERS):
        if any(name == folder or name.startswith(f"{folder}.") for folder in folders):
            return layer
    return len(_LAYERS)


@cache
def _sources() -> list[tuple[Path, int]]:
    files = sorted(_ROOT.rglob("*.py"))
    return [(f, _layer(".".join(f.relative_to(_ROOT).with_suffix("").parts))) for f in files]


@cache
def _content(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).digest()
