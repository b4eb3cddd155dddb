"""Find, open and replace files, on a local disk or in an object store."""

import fnmatch
import glob
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import PurePosixPath
from typing import Any, BinaryIO, cast
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from typobeam.errors import TypobeamError
from typobeam.formats.storage.stores import (
    ReadAhead,
    StoredFile,
    StoreError,
    connect,
    headers_of,
    is_object_store,
    reaching,
    upload,
)

STDIN = "-"
MAX_COPY_BYTES = 5 * 10**9
"""Amazon copies no more than this in one request."""

_URI = re.compile(r"[a-z][a-z0-9+]+://")
_WILDCARD = re.compile(r"[*?\[]")
_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
    "xz": re.compile(rb"\xfd7zXZ\x00"),
}
_COMPRESSED_SUFFIX = re.compile(r"\.(gz|bz2|zst|zstd|xz)$")
_CLUTTER = re.compile(
    r"\.|~\$|__MACOSX|_SUCCESS|(_(committed|started)_\d+|(_common)?_metadata)$"
    r"|(Thumbs\.db|desktop\.ini)$"
)
_LONGEST_MAGIC = 10


def is_local(path: str) -> bool:
    """Tell whether a path is a plain one, and not a URI."""
    return not _URI.match(path)


def absolute(path: str) -> str:
    """Spell a path so that a worker in another folder finds it."""
    return os.path.abspath(path) if is_local(path) else path.rstrip("/")


def locate(path: str) -> tuple[fs.FileSystem, str]:
    """Return the file system that holds a path, and the path within it."""
    if is_local(path):
        return fs.LocalFileSystem(), os.path.abspath(path).replace(os.sep, "/")
    return connect(path)


def beside(target: str, ending: str) -> str:
    """Name a hidden neighbour of an output."""
    folder, name = os.path.split(target) if is_local(target) else target.rsplit("/", 1)
    hidden = f".{name}.typobeam-{ending}"
    return os.path.join(folder, hidden) if is_local(target) else f"{folder}/{hidden}"


def describe(path: str) -> fs.FileInfo:
    """Return a path's type, size and time. A missing path has the type NotFound."""
    system, inner = locate(path)
    with reaching(path):
        return system.get_file_info(inner)


def is_file(path: str) -> bool:
    """Unlike `describe`, this spends no requests on asking whether it is a folder instead."""
    if is_local(path) or path.startswith("file://"):
        return os.path.isfile(path.removeprefix("file://"))
    try:
        with open_seekable(path):
            return True
    except FileNotFoundError:
        return False


def display_name(path: str) -> str:
    """Name a file in messages and tables, even if its name is not valid Unicode."""
    return "<stdin>" if path == STDIN else os.fsencode(path).decode(errors="backslashreplace")


def suffix(path: str) -> str:
    """Return the lower-case suffix that stands before any suffix of compression."""
    return PurePosixPath(_COMPRESSED_SUFFIX.sub("", path.lower())).suffix


def list_folder(folder: str, recursive: bool = False) -> dict[str, fs.FileInfo]:
    """Describe a folder's entries by their relative names, in order. A missing folder has none."""
    system, inner = locate(folder)
    with reaching(folder):
        entries = system.get_file_info(fs.FileSelector(inner, True, recursive))
    prefix = len(inner.strip("/"))
    named = {entry.path.lstrip("/")[prefix:].lstrip("/"): entry for entry in entries}
    return dict(sorted(named.items()))


def is_hidden(name: str) -> bool:
    """Tell the clutter of desktops and of Spark from data."""
    return any(map(_CLUTTER.match, name.split("/")))


def expand(patterns: Sequence[str]) -> list[str]:
    """Turn paths, globs and folders into files, keeping their order."""
    found = [_local_files(each) if is_local(each) else _stored_files(each) for each in patterns]
    # `folder/**` matches each file, and each folder that holds it too.
    return [file for files in found for file in dict.fromkeys(files)]


def _local_files(pattern: str) -> list[str]:
    is_literal = pattern == STDIN or os.path.exists(pattern)
    paths = [pattern] if is_literal else sorted(glob.glob(pattern, recursive=True))
    if not paths:
        raise _not_found(pattern)
    return [
        file
        for path in paths
        for file in (_folder_files(path) if path != STDIN and os.path.isdir(path) else [path])
    ]


def _stored_files(pattern: str) -> list[str]:
    """A key stands for itself if it exists, even if it looks like a pattern or has a `%` in it."""
    for path in dict.fromkeys([pattern, unquote(pattern)]):
        if (kind := describe(path).type) != fs.FileType.NotFound:
            return _folder_files(path) if kind == fs.FileType.Directory else [path]
    key_start = pattern.find("/", pattern.index("://") + 3)
    if key_start < 0 or not (wildcard := _WILDCARD.search(pattern, key_start)):
        raise _not_found(pattern)
    folder = pattern[: pattern.rindex("/", 0, wildcard.start())]
    steps = pattern[len(folder) + 1 :].rstrip("/").split("/")
    names = (name for name, entry in list_folder(folder, recursive=True).items() if entry.is_file)
    if not (found := [name for name in names if _matches(name.split("/"), steps)]):
        raise _not_found(pattern)
    return [f"{folder}/{name}" for name in found]


def _matches(names: list[str], steps: list[str]) -> bool:
    """Tell whether a pattern matches a file or a folder above it, as `glob` would on a disk."""
    if not steps:
        return not is_hidden("/".join(names))
    if not names:
        return False
    is_visible = not names[0].startswith(".")
    if steps[0] == "**":
        is_last = len(names) == len(steps) == 1
        takes_name = is_visible and (is_last or _matches(names[1:], steps))
        return takes_name or _matches(names, steps[1:])
    is_match = (is_visible or steps[0].startswith(".")) and fnmatch.fnmatchcase(names[0], steps[0])
    return is_match and _matches(names[1:], steps[1:])


def _not_found(pattern: str) -> TypobeamError:
    problem = "no file matches this pattern" if "*" in pattern else "no such file or folder"
    return TypobeamError(f"{pattern}: {problem}.")


def _folder_files(folder: str) -> list[str]:
    entries = list_folder(folder, recursive=True).items()
    files = [name for name, entry in entries if entry.is_file and not is_hidden(name)]
    if not files:
        raise TypobeamError(f"{folder}: the folder holds no files.")
    return [f"{folder.rstrip('/')}/{name}" for name in files]


def open_stored(path: str) -> io.BufferedReader:
    """Open a file's bytes as they are stored."""
    if path == STDIN:
        if sys.stdin is None:
            raise TypobeamError("standard input is closed. Name a file to read.")
        return open(sys.stdin.fileno(), "rb", closefd=False)
    if is_local(path):
        return open(path, "rb")
    return io.BufferedReader(ReadAhead(path))


def open_seekable(path: str) -> pa.NativeFile:
    """Open a file for one of Arrow's readers, which ask for just the ranges that they need."""
    if not is_local(path):
        return pa.PythonFile(StoredFile(path), "r")
    system, inner = locate(path)
    return system.open_input_file(inner)


@contextmanager
def damaged_if_unreadable(name: str, message: str) -> Iterator[None]:
    """Report a reader's error as damaged data, unless the disk, store or memory failed."""
    try:
        with reaching(name):
            yield
    except (MemoryError, StoreError):
        raise
    except (OSError, EOFError, UnicodeError, lzma.LZMAError, pa.ArrowException) as error:
        if isinstance(error, OSError) and error.errno:
            raise OSError(error.errno, error.strerror, name) from None
        raise TypobeamError(message) from None


def compression_of(stored: io.BufferedReader) -> str | None:
    """Name a stream's compression from its first bytes, without consuming them; or None."""
    head = stored.peek(_LONGEST_MAGIC)
    return next((name for name, magic in _COMPRESSIONS.items() if magic.match(head)), None)


def open_bytes(path: str) -> io.BufferedReader:
    """Open a file, or stdin for "-", and decompress it if its first bytes say so."""
    return decompress(open_stored(path), display_name(path))


def decompress(stored: io.BufferedReader, name: str) -> io.BufferedReader:
    """Wrap a stream so that it reads uncompressed. One that is not compressed is returned."""
    compression = compression_of(stored)
    if compression is None:
        return stored
    return io.BufferedReader(_Decompressed(stored, compression, name))


class _Decompressed(io.RawIOBase):
    """Gives every codec's complaints one wording, with the name of the file."""

    def __init__(self, stored: io.BufferedReader, compression: str, name: str) -> None:
        self._stored, self._name = stored, name
        self._damage = (
            f"{name}: the {compression} data is truncated or damaged. "
            "Copy or compress the file again."
        )
        self._stream = (
            lzma.LZMAFile(stored)  # noqa: SIM115
            if compression == "xz"
            else pa.CompressedInputStream(stored, compression)
        )

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with damaged_if_unreadable(self._name, self._damage):
            return int(self._stream.readinto(buffer))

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
    if system.type_name != "local":
        return absolute(path)
    return os.path.realpath(inner).replace(os.sep, "/")


def _is_stdin(path: str) -> bool:
    try:
        return os.path.isfile(path) and os.path.samestat(os.stat(path), os.fstat(0))
    except OSError:
        return False


@contextmanager
def new_file(
    path: str, inputs: Sequence[str] = (), headers: Mapping[str, str] | None = None
) -> Iterator[BinaryIO]:
    """Write a file that appears whole when the block ends, or not at all.

    An object store keeps `headers`, such as Content-Type, with it.
    """
    refuse_overwrite(path, inputs)
    if is_object_store(locate(path)[0]):
        with _new_object(path, headers) as upload:
            yield upload
        return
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


@contextmanager
def _new_object(path: str, headers: Mapping[str, str] | None) -> Iterator[BinaryIO]:
    """Arrow cannot abort an upload and would publish half of it, so none starts until the end."""
    with tempfile.TemporaryFile(prefix="typobeam-") as draft:
        # A writer may close what it is given.
        with open(draft.fileno(), "wb", closefd=False) as file:
            yield file
        draft.seek(0)
        upload(draft, path, headers)


def copy_file(path: str, copy: str, size: int = 0) -> None:
    """Copy within one store. Only a file whose `size` is too large passes through this machine."""
    if size > MAX_COPY_BYTES:
        with open_stored(path) as original, new_file(copy, headers=headers_of(path)) as file:
            shutil.copyfileobj(original, file, 1 << 23)
        return
    system, inner = locate(copy)
    with reaching(copy):
        make_folder(copy.rpartition("/")[0])
        system.copy_file(locate(path)[1], inner)


def make_folder(path: str) -> None:
    """Create a folder and its parents. An object store needs none."""
    system, inner = locate(path)
    if not is_object_store(system):
        system.create_dir(inner)


def delete_file(path: str) -> None:
    """Delete a file if it exists."""
    system, inner = locate(path)
    with suppress(FileNotFoundError), reaching(path):
        system.delete_file(inner)


def _ready_to_replace(draft: str, old: str) -> None:
    """Keep the old file's permissions, and see that a power cut cannot leave neither version."""
    with open(draft, "rb+") as file:
        os.fsync(file.fileno())
    os.chmod(draft, os.stat(old).st_mode)
