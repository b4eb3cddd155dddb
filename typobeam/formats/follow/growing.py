"""Reads one growing file, through rotation and truncation, from where an earlier run left off."""

import logging
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any, BinaryIO, NamedTuple

from typobeam.formats.text.encodings import TextForm, normalise, sniff_text
from typobeam.formats.text.lines import (
    HEAD_BYTES,
    MAX_LINE_BYTES,
    Block,
    Lines,
    decode_block,
    too_long,
)

ROTATED = re.compile(r"(?P<name>.+?)[.-]\d[\d_-]*(?P<packed>\.(gz|bz2|xz|zst))?")

_BLOCK_BYTES = 1 << 20
_MARK_BYTES = 256

_log = logging.getLogger(__name__)


class _State(NamedTuple):
    inode: int
    size: int
    modified_ns: int


@dataclass
class Place:
    """How far a file has been read, and how to know it again under another name."""

    inode: int = 0
    offset: int = 0
    mark: int = 0
    """A checksum of its first bytes and of those before `offset`."""
    modified_ns: int = 0


class GrowingFile:
    """Lines are numbered on through rotations, so that a number never stands twice."""

    def __init__(self, path: str, name: str, encoding: str | None) -> None:
        self.path, self.name, self._encoding = path, name, encoding
        self.place, self._line = Place(), 1
        self._form: TextForm | None = None
        self._file: BinaryIO | None = None
        self._seen: _State | None = None
        self.finished: list[Place] = []
        """Earlier files of this name that are still in the folder under another."""

    def read(self) -> Lines | None:
        """Return the next whole lines, or None if there are none yet."""
        state = _state_of(self.path)
        if self._file is None and state == self._seen:
            return None
        self._seen = None
        if not self._is_in(self._file):
            self._find_again()
        if self._file is not None:
            # The successor is looked for first: once it has begun, the old file is complete.
            successor = self._successor(self._file, state)
            is_deleted = os.fstat(self._file.fileno()).st_nlink == 0
            if lines := self._next_lines(self._file, is_complete=is_deleted or bool(successor)):
                return lines
            if is_deleted:
                self.close()
            if successor:
                self.begin(successor)
                return self.read()
        self._seen = state
        return None

    def begin(self, path: str) -> None:
        """Close the current file, and start at the first byte of the one at `path`, if any."""
        self.close()
        with suppress(FileNotFoundError):
            self._file = open(path, "rb", buffering=0)  # noqa: SIM115
            status = os.fstat(self._file.fileno())
            present = (
                {entry.inode() for entry in _entries(os.path.dirname(path))}
                if self.place.inode
                else set()
            )
            present.discard(status.st_ino)
            self.finished = [old for old in [*self.finished, self.place] if old.inode in present]
            self.place, self._form = Place(status.st_ino, modified_ns=status.st_mtime_ns), None

    def pass_over_rotations(self) -> None:
        """Skip the rotated files that exist now. Files rotated later will be read."""
        times = [_state_of(path).modified_ns for path in self.rotations()]
        self.place.modified_ns = max(times, default=1)

    def close(self) -> None:
        """Close the file if it is open. The position in it is kept."""
        if self._file is not None:
            self._file.close()
        self._file = None

    def save(self) -> dict[str, Any]:
        """Return the position, line number and encoding, in a form that JSON can hold."""
        form = self._form and asdict(self._form)
        places = [asdict(place) for place in [self.place, *self.finished]]
        return {"places": places, "line": self._line, "form": form}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go back to the position that `save` returned."""
        self.place, *self.finished = (Place(**place) for place in saved["places"])
        self._line = saved["line"]
        self._form = saved["form"] and TextForm(**saved["form"])

    def rotations(self) -> list[str]:
        """List the earlier files of this name, such as keys.log.1, oldest first."""
        folder, name = os.path.split(self.path)
        found = []
        for entry in _entries(folder):
            match = ROTATED.fullmatch(entry.name)
            if match and match["name"] == name and not match["packed"]:
                found.append(entry.path)
        return sorted(found, key=lambda path: _state_of(path).modified_ns)

    def _is_in(self, file: BinaryIO | None) -> bool:
        return file is not None and _mark(file, self.place.offset) == self.place.mark

    def _find_again(self) -> None:
        """Open the file that holds what was last read, be it renamed or copied; or begin anew."""
        self.close()
        if self.place.inode:
            folder = os.path.dirname(self.path)
            renamed = [
                entry.path for entry in _entries(folder) if entry.inode() == self.place.inode
            ]
            copies = [self.path, *self.rotations()] if self.place.offset else []
            for path in [*renamed, *copies]:
                with suppress(FileNotFoundError, IsADirectoryError):
                    self._file = open(path, "rb", buffering=0)  # noqa: SIM115
                    if self._is_in(self._file):
                        self.place.inode = os.fstat(self._file.fileno()).st_ino
                        return
                    self.close()
        was_read = self.place.offset > 0
        self.begin(self._later_rotation() or self.path)
        if was_read and self._file:
            _log.info("%s was truncated or replaced; reading it from its start.", self.name)

    def _later_rotation(self) -> str | None:
        for path in self.rotations() if self.place != Place() else []:
            inode, size, modified_ns = _state_of(path)
            if inode != self.place.inode and size and modified_ns > self.place.modified_ns:
                return path
        return None

    def _successor(self, file: BinaryIO, state: _State) -> str | None:
        self.place.modified_ns = os.fstat(file.fileno()).st_mtime_ns
        if state.inode == self.place.inode:
            return None
        # A writer may stay with the old file for a while after an empty new one is made.
        return self._later_rotation() or (self.path if state.size else None)

    def _next_lines(self, file: BinaryIO, is_complete: bool) -> Lines | None:
        offset, size = self.place.offset, _BLOCK_BYTES
        while data := _read_at(file, offset, size):
            is_all = len(data) < size
            has_line = b"\n" in data or data.count(b"\r") > 1
            if self._form is None and (has_line or is_complete or not is_all):
                self._form = _sniff(data, self.name, self._encoding)
            if self._form is None:
                break
            if end := len(data) if is_complete and is_all else _after_last_line(data, self._form):
                return self._take(file, data[:end], self._form)
            if is_all:
                break
            if size > MAX_LINE_BYTES:
                raise too_long(self.name, self._line)
            size = MAX_LINE_BYTES + 1
        return None

    def _take(self, file: BinaryIO, data: bytes, form: TextForm) -> Lines | None:
        # Had the file been truncated and refilled since it was checked, these would be other bytes.
        mark = _mark(file, self.place.offset + len(data))
        if not self._is_in(file):
            return None
        text = b"".join(normalise([data], form)).removesuffix(b"\n") + b"\n"
        lines = decode_block(Block(self.place.offset, self._line, text), form, self.name)
        self.place.offset, self.place.mark = self.place.offset + len(data), mark
        self._line += len(lines.text)
        return lines


def is_at(path: str, place: Place) -> bool:
    """Tell whether a path is the very file that was read up to a place."""
    if _state_of(path).inode != place.inode:
        return False
    with suppress(FileNotFoundError), open(path, "rb") as file:
        return _mark(file, place.offset) == place.mark
    return False


def _sniff(data: bytes, name: str, encoding: str | None) -> TextForm:
    form = sniff_text(data[:HEAD_BYTES], name, encoding)
    # One carriage return may be half of a CRLF.
    return replace(form, carriage_returns=form.carriage_returns and data.count(b"\r") > 1)


def _after_last_line(data: bytes, form: TextForm) -> int:
    ending = ("\r" if form.carriage_returns else "\n").encode(form.encoding)
    at = data.rfind(ending)
    while at > 0 and at % len(ending):
        at = data.rfind(ending, 0, at + len(ending) - 1)
    return at + len(ending) if at >= 0 else 0


def _read_at(file: BinaryIO, offset: int, size: int) -> bytes:
    size = min(size, os.fstat(file.fileno()).st_size - offset)
    file.seek(offset)
    return file.read(size) if size > 0 else b""


def _mark(file: BinaryIO, offset: int) -> int:
    size = min(offset, _MARK_BYTES)
    return zlib.crc32(_read_at(file, 0, size) + _read_at(file, offset - size, size))


def _state_of(path: str) -> _State:
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return _State(0, 0, 0)
    return _State(status.st_ino, status.st_size, status.st_mtime_ns)


def _entries(folder: str) -> Iterator[os.DirEntry[str]]:
    with suppress(FileNotFoundError), os.scandir(folder) as entries:
        yield from entries
