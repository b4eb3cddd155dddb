"""Watches files, folders and pipes, and hands over their lines as they arrive."""

import glob
import os
import queue
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from typobeam.errors import TypobeamError
from typobeam.formats.follow.growing import ROTATED, GrowingFile, Place, is_at
from typobeam.formats.storage.files import STDIN, display_name, is_hidden, is_local
from typobeam.formats.text.lines import Lines, stream_lines

_POLL_SECONDS, _RESCAN_SECONDS = 0.01, 0.05
# A large folder is listed less often, so that listing takes at most a twentieth of the time.
_SCANS_IN = 20
# Files that stay open can still be finished after they are moved away or deleted.
_MAX_OPEN_FILES = 64
_WAITING_BLOCKS = 16


def is_pipe(path: str) -> bool:
    """Tell whether a path is stdin, or something that is neither a plain file nor a folder."""
    is_special = os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    return path == STDIN or is_special


def check_followable(paths: Sequence[str], output: str | None) -> None:
    """Refuse remote paths, missing inputs, and an output inside a folder that is followed."""
    for path in paths:
        if not is_local(path) or not is_local(output or ""):
            raise TypobeamError("--follow reads and writes local files only.")
        is_there = path == STDIN or os.path.exists(path) or _is_pattern(path)
        # A log is briefly absent while it is rotated.
        if not is_there and not GrowingFile(os.path.abspath(path), path, None).rotations():
            raise TypobeamError(f"{path}: no such file or folder.")
        inside = os.path.join(os.path.realpath(path), "")
        if output and os.path.isdir(path) and os.path.realpath(output).startswith(inside):
            raise TypobeamError(f"{output} lies in {path}, and would be read. Write elsewhere.")


def _is_pattern(path: str) -> bool:
    return glob.escape(path) != path and not os.path.exists(path)


def starting_places(paths: Sequence[str]) -> dict[str, Any]:
    """Return what a `Tail` must be given to read named files from now, however soon they rotate."""
    places = {}
    for name in paths:
        if not (is_pipe(name) or os.path.isdir(name) or _is_pattern(name)):
            file = GrowingFile(os.path.abspath(name), name, None)
            file.pass_over_rotations()
            places[file.path] = file.save()
    return places


class Tail:
    """Follows several inputs. A pipe can end, but files and folders are watched for ever."""

    def __init__(self, paths: Sequence[str], encoding: str | None, saved: dict[str, Any]) -> None:
        self._encoding, self._saved = encoding, saved
        self._paths = [path for path in paths if not is_pipe(path)]
        self._files: dict[str, GrowingFile] = {}
        self._next_scan = 0.0
        self._arrivals: queue.Queue[tuple[str, Any]] = queue.Queue(_WAITING_BLOCKS)
        self._early: list[tuple[str, Any]] = []
        self.pipes = {path for path in paths if is_pipe(path)}
        for path in self.pipes:
            threading.Thread(target=self._pump, args=[path], daemon=True).start()

    @property
    def has_ended(self) -> bool:
        """Whether every input was a pipe, and all of them have ended."""
        return not self._paths and not self.pipes

    def poll(self) -> Iterator[tuple[str, str, Lines | None]]:
        """Yield a key, a name and a block for each input that has one; None when a pipe ends."""
        if time.monotonic() >= self._next_scan:
            self._scan()
        for count, file in enumerate(self._files.values()):
            if lines := file.read():
                yield file.path, file.name, lines
            elif count < len(self._files) - _MAX_OPEN_FILES:
                file.close()
        self.sleep(0)
        while self._early:
            path, arrival = self._early.pop()
            if isinstance(arrival, Exception):
                raise arrival
            if arrival is None:
                self.pipes.remove(path)
            yield path, display_name(path), arrival

    def sleep(self, seconds: float = _POLL_SECONDS) -> None:
        """Wait a moment, or until a pipe has something."""
        if not self._early:
            with suppress(queue.Empty):
                self._early.append(self._arrivals.get(timeout=seconds))

    def save(self) -> dict[str, Any]:
        """Return the position in each file, by its path."""
        return self._saved | {path: file.save() for path, file in self._files.items()}

    def close(self) -> None:
        """Close the files that are being followed."""
        for file in self._files.values():
            file.close()

    def _pump(self, path: str) -> None:
        try:
            for lines in stream_lines(path, self._encoding):
                self._arrivals.put((path, lines))
        except Exception as error:
            self._arrivals.put((path, error))
        self._arrivals.put((path, None))

    def _scan(self) -> None:
        started = time.monotonic()
        for given in self._paths:
            if not os.path.isdir(given) and not _is_pattern(given):
                self._add(given)
                continue
            pattern = given if _is_pattern(given) else os.path.join(glob.escape(given), "**")
            found = {name for name in glob.glob(pattern, recursive=True) if os.path.isfile(name)}
            for name in sorted(found):
                if not is_hidden(os.path.basename(name)):
                    self._add_found(name, found)
        self._next_scan = started + max(_RESCAN_SECONDS, _SCANS_IN * (time.monotonic() - started))

    def _add_found(self, name: str, found: set[str]) -> None:
        """Add a file of a folder, unless it is one that is already followed under another name."""
        if rotated := ROTATED.fullmatch(name):
            current = os.path.abspath(rotated["name"])
            if rotated["name"] in found or current in self._files or current in self._saved:
                name = rotated["name"]
        path = os.path.abspath(name)
        if path in self._files:
            return
        if path not in self._saved and (former := self._former_name(path)):
            self._add(os.path.join(os.path.dirname(name), os.path.basename(former)))
            return
        file = self._add(name)
        if path not in self._saved and (earlier := file.rotations()):
            file.begin(earlier[0])

    def _former_name(self, path: str) -> str | None:
        with suppress(FileNotFoundError):
            inode = os.stat(path).st_ino
            for former, place in self._places():
                is_beside = place.inode == inode and os.path.dirname(former) == os.path.dirname(
                    path
                )
                if is_beside and is_at(path, place):
                    return former
        return None

    def _places(self) -> Iterator[tuple[str, Place]]:
        for path, saved in self._saved.items():
            if path not in self._files:
                yield from ((path, Place(**place)) for place in saved["places"])
        for path, file in self._files.items():
            yield from ((path, place) for place in [file.place, *file.finished])

    def _add(self, name: str) -> GrowingFile:
        path = os.path.abspath(name)
        if path not in self._files:
            self._files[path] = GrowingFile(path, display_name(name), self._encoding)
            if path in self._saved:
                self._files[path].restore(self._saved[path])
        return self._files[path]
