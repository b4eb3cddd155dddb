"""Find, open and replace files, on a local disk or in an object store."""

import glob
import io
import lzma
import os
import re
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import PurePosixPath
from typing import Any, BinaryIO, cast

import pyarrow as pa
from pyarrow import fs

from typobeam.errors import TypobeamError

STDIN = "-"

_URI = re.compile(r"[a-z][a-z0-9+]+://")
_WILDCARD = re.compile(r"[*?\[]")
_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
    "xz": re.compile(rb"\xfd7zXZ\x00"),
}
_COMPRESSED_SUFFIX = re.compile(r"\.(gz|bz2|zst|zstd|xz)$")
_LONGEST_MAGIC = 10


def is_local(path: str) -> bool:
    return not _URI.match(path)


def absolute(path: str) -> str:
    """Spell a path so that a worker in another folder finds it."""
    return os.path.abspath(path) if is_local(path) else path.rstrip("/")


def locate(path: str) -> tuple[fs.FileSystem, str]:
    """Return the file system that holds a path, and the path within it."""
    if is_local(path):
        return fs.LocalFileSystem(), os.path.abspath(path)
    try:
        system, inner = fs.FileSystem.from_uri(path)
    except (pa.ArrowException, ImportError, ValueError) as error:
        raise TypobeamError(f"{path}: cannot open this kind of address: {error}") from None
    return system, inner


def describe(path: str) -> fs.FileInfo:
    system, inner = locate(path)
    return system.get_file_info(inner)


def display_name(path: str) -> str:
    """Name a file in messages and tables, even if its name is not valid Unicode."""
    return "<stdin>" if path == STDIN else os.fsencode(path).decode(errors="backslashreplace")


def suffix(path: str) -> str:
    """Return the lower-case suffix that stands before any suffix of compression."""
    return PurePosixPath(_COMPRESSED_SUFFIX.sub("", path.lower())).suffix


def list_folder(folder: str, recursive: bool = False) -> dict[str, fs.FileInfo]:
    """Describe a folder's entries by their relative names, in order. A missing folder has none."""
    system, inner = locate(folder)
    entries = system.get_file_info(fs.FileSelector(inner, True, recursive))
    prefix = len(inner.strip("/"))
    named = {entry.path.lstrip("/")[prefix:].lstrip("/"): entry for entry in entries}
    return dict(sorted(named.items()))


def is_hidden(name: str) -> bool:
    """Tell the clutter of desktops and of Spark from data."""
    return any(
        part.startswith((".", "_SUCCESS", "__MACOSX", "~$")) or part in ("Thumbs.db", "desktop.ini")
        for part in name.split("/")
    )


def expand(patterns: Sequence[str]) -> list[str]:
    """Turn paths, globs and folders into files, keeping their order."""
    return [file for pattern in patterns for path in _matches(pattern) for file in _files(path)]


def _matches(pattern: str) -> list[str]:
    wildcard = _WILDCARD.search(pattern)
    if pattern == STDIN or (is_local(pattern) and os.path.exists(pattern)):
        return [pattern]
    if is_local(pattern):
        found = sorted(glob.glob(pattern, recursive=True))
    elif wildcard:
        folder = pattern[: pattern.rindex("/", 0, wildcard.start())]
        rest = pattern[len(folder) + 1 :]
        names = list_folder(folder, recursive="/" in rest)
        found = [f"{folder}/{name}" for name in names if PurePosixPath("/", name).match(f"/{rest}")]
    else:
        found = [pattern] if describe(pattern).type != fs.FileType.NotFound else []
    if not found:
        problem = "no file matches this pattern" if "*" in pattern else "no such file or folder"
        raise TypobeamError(f"{pattern}: {problem}.")
    return found


def _files(path: str) -> list[str]:
    is_folder = (
        os.path.isdir(path) if is_local(path) else describe(path).type == fs.FileType.Directory
    )
    if path == STDIN or not is_folder:
        return [path]
    entries = list_folder(path, recursive=True).items()
    files = [name for name, entry in entries if entry.is_file and not is_hidden(name)]
    if not files:
        raise TypobeamError(f"{path}: the folder holds no files.")
    return [f"{path.rstrip('/')}/{name}" for name in files]


def open_stored(path: str) -> io.BufferedReader:
    """Open a file's bytes as they are stored."""
    if path == STDIN:
        if sys.stdin is None:
            raise TypobeamError("standard input is closed. Name a file to read.")
        return open(sys.stdin.fileno(), "rb", closefd=False)
    if is_local(path):
        return open(path, "rb")
    system, inner = locate(path)
    return io.BufferedReader(system.open_input_file(inner))


def compression_of(stored: io.BufferedReader) -> str | None:
    head = stored.peek(_LONGEST_MAGIC)
    return next((name for name, magic in _COMPRESSIONS.items() if magic.match(head)), None)


def open_bytes(path: str) -> io.BufferedReader:
    """Open a file, or stdin for "-", and decompress it if its first bytes say so."""
    return decompress(open_stored(path), display_name(path))


def decompress(stored: io.BufferedReader, name: str) -> io.BufferedReader:
    compression = compression_of(stored)
    if compression is None:
        return stored
    return io.BufferedReader(_Decompressed(stored, compression, name))


class _Decompressed(io.RawIOBase):
    """Gives every codec's complaints one wording, with the name of the file."""

    def __init__(self, stored: io.BufferedReader, compression: str, name: str) -> None:
        self._stored, self._compression, self._name = stored, compression, name
        self._stream = (
            lzma.LZMAFile(stored)  # noqa: SIM115
            if compression == "xz"
            else pa.CompressedInputStream(stored, compression)
        )

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return int(self._stream.readinto(buffer))
        except (OSError, EOFError, lzma.LZMAError, pa.ArrowException):
            raise TypobeamError(
                f"{self._name}: the {self._compression} data is truncated or damaged. "
                "Copy or compress the file again."
            ) from None

    def close(self) -> None:
        self._stream.close()
        self._stored.close()
        super().close()


def refuse_overwrite(output: str, inputs: Sequence[str]) -> None:
    """Stop if writing `output` would replace an input, or a folder that holds one."""
    target = _resolved(output)
    for path in inputs:
        if path == STDIN:
            overlaps = _is_stdin(output)
        else:
            overlaps = f"{_resolved(path)}/".startswith(f"{target}/")
        if overlaps:
            raise TypobeamError(
                f"{output}: writing here would overwrite the input {display_name(path)}. "
                "Choose another output."
            )


def _resolved(path: str) -> str:
    system, inner = locate(path)
    return os.path.realpath(inner) if system.type_name == "local" else absolute(path)


def _is_stdin(path: str) -> bool:
    try:
        return os.path.isfile(path) and os.path.samestat(os.stat(path), os.fstat(0))
    except OSError:
        return False


@contextmanager
def new_file(path: str, inputs: Sequence[str] = ()) -> Iterator[BinaryIO]:
    """Write a file that appears whole when the block ends, or not at all."""
    refuse_overwrite(path, inputs)
    if describe(path).type == fs.FileType.Directory:
        raise TypobeamError(f"{path} is a folder. Name a file to write.")
    if is_local(path) and os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device:
            yield device
        return
    system, inner = locate(_resolved(path) if is_local(path) else path)
    folder = os.path.dirname(inner)
    draft = f"{folder}/.{uuid.uuid4().hex}.tmp"
    try:
        system.create_dir(folder)
        with system.open_output_stream(draft, compression=None, buffer_size=1 << 16) as file:
            yield cast(BinaryIO, file)
        if is_local(path) and os.path.exists(inner):
            _ready_to_replace(draft, inner)
        system.move(draft, inner)
    except BaseException as error:
        with suppress(OSError):
            system.delete_file(draft)
        if isinstance(error, OSError) and error.errno and error.filename is None:
            error.filename = path
        raise


def _ready_to_replace(draft: str, old: str) -> None:
    """Keep the old file's permissions, and see that a power cut cannot leave neither version."""
    with open(draft, "rb+") as file:
        os.fsync(file.fileno())
    os.chmod(draft, os.stat(old).st_mode)
