"""What the path of an input may stand for: a file, a pipe, a member of a zip archive, a partition.

A member's path is that of its archive, then its own name, as in `export.zip/tickets.csv`.
"""

import atexit
import io
import lzma
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from itertools import takewhile
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.storage import files

MAX_UNPACKED_BYTES = 1 << 30
ZIP_MAGIC = b"PK\x03\x04"

_ARCHIVE = re.compile(r"\.zip/", re.IGNORECASE)
_PARTITION = re.compile(r"([^=]+)=(.*)")
_NO_VALUE = ("__HIVE_DEFAULT_PARTITION__", "NULL")


def expand_inputs(patterns: Sequence[str]) -> list[str]:
    """Turn paths, globs, folders and zip archives into files, keeping their order."""
    found = []
    for pattern in patterns:
        for path in [pattern] if split_member(pattern)[1] else files.expand([pattern]):
            if not is_archive(path):
                found.append(path)
            elif names := [name for name in members(path) if not files.is_hidden(name)]:
                found += [f"{path}/{name}" for name in sorted(names)]
            else:
                raise TypobeamError(f"{path}: the archive holds no files.")
    return found


def is_archive(path: str) -> bool:
    """Tell whether a path names a zip archive, and not a member of one."""
    return path.lower().endswith(".zip") and not split_member(path)[1]


def split_member(path: str) -> tuple[str, str | None]:
    """Return the file that a path leads to, and the name of a member if it goes on within it."""
    for end in _ARCHIVE.finditer(path):
        if files.is_file(archive := path[: end.end() - 1]):
            return archive, path[end.end() :]
    return path, None


def members(path: str) -> list[str]:
    """List the files in a zip archive. Two of one name are an error."""
    with open_archive(path) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
    if len(set(names)) < len(names):
        raise TypobeamError(f"{path} holds two files of the same name. Unpack it first.")
    return names


@contextmanager
def open_archive(path: str) -> Iterator[zipfile.ZipFile]:
    """Open a zip archive, on a local disk or in an object store."""
    with files.open_stored(path) as file, _unzipping(path), zipfile.ZipFile(file) as archive:
        yield archive


@contextmanager
def _unzipping(path: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError):
        raise TypobeamError(f"{path}: the zip archive is truncated or damaged.") from None


def open_input(path: str) -> io.BufferedReader:
    """Open the bytes of a file or a member as they are stored."""
    archive, member = split_member(path)
    return io.BufferedReader(_Member(archive, member)) if member else files.open_stored(path)


def open_seekable(path: str) -> AbstractContextManager[pa.NativeFile]:
    """Open a file to read it out of order, for which a member must be unpacked into memory."""
    if not split_member(path)[1]:
        return files.open_seekable(path)
    if size_of(path) > MAX_UNPACKED_BYTES:
        raise TypobeamError(f"{path} is over {MAX_UNPACKED_BYTES >> 30} GiB. Unpack it first.")
    with open_input(path) as file:
        return closing(pa.BufferReader(file.read()))


class _Member(io.RawIOBase):
    def __init__(self, archive: str, name: str) -> None:
        self._path, self._file = f"{archive}/{name}", files.open_stored(archive)
        try:
            with _unzipping(archive):
                self._stream = zipfile.ZipFile(self._file).open(name)  # noqa: SIM115
        except KeyError:
            raise TypobeamError(f"{archive} holds no file {name}.") from None
        except RuntimeError:
            raise TypobeamError(
                f"{self._path} is encrypted, or packed in an unusual way. Unpack it first."
            ) from None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _unzipping(self._path):
            data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def tell(self) -> int:
        return self._stream.tell()

    def close(self) -> None:
        self._file.close()
        super().close()


def size_of(path: str) -> int:
    """Return the bytes of a file as it is stored, or of an archive's member once unzipped."""
    file, member = split_member(path)
    if member:
        with open_archive(file) as archive:
            return archive.getinfo(member).file_size
    return os.path.getsize(path) if files.is_local(path) else int(files.describe(path).size)


def rereadable(path: str) -> str:
    """Return where any worker finds a path's bytes, copying a pipe to a file to that end."""
    file, member = split_member(path)
    if member:
        return f"{files.absolute(file)}/{member}"
    is_pipe = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    if path != files.STDIN and not is_pipe and not path.startswith(("/dev/stdin", "/dev/fd/")):
        return files.absolute(path) if os.path.isfile(path) or not files.is_local(path) else path
    folder = tempfile.mkdtemp(prefix="typobeam-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with files.open_stored(path) as pipe, open(f"{folder}/input", "wb") as copy:
        shutil.copyfileobj(pipe, copy)
    return copy.name


def partitions(path: str) -> dict[str, str | None]:
    """Read the Hive partitions, such as `day=2026-01-01`, in the folders just above a file."""
    folders = [*takewhile(bool, map(_PARTITION.fullmatch, reversed(path.split("/")[:-1])))]
    pairs = (folder.groups() for folder in reversed(folders) if folder)
    return {unquote(key): None if value in _NO_VALUE else unquote(value) for key, value in pairs}
