import json
import os
import shutil

import pytest

from typobeam.formats.follow import tail
from typobeam.formats.follow.tail import Tail, starting_places


class Watcher:
    """Follows a path. If `restarts`, it is killed and started again before every look."""

    def __init__(self, path, restarts):
        self.paths, self.restarts = [str(path)], restarts
        self.tail = Tail(self.paths, None, {})
        self.numbers = []

    def news(self):
        if self.restarts:
            self.tail.close()
            self.tail = Tail(self.paths, None, json.loads(json.dumps(self.tail.save())))
        found = []
        while blocks := [lines for _, _, lines in self.tail.poll()]:
            for lines in blocks:
                found += lines.text.to_pylist()
                self.numbers += range(lines.first_line, lines.first_line + len(lines.text))
        return found


@pytest.fixture
def log(tmp_path):
    (tmp_path / "keys.log").touch()
    return tmp_path / "keys.log"


@pytest.fixture(params=["file", "file, restarted", "folder", "folder, restarted"])
def watcher(request, log, monkeypatch):
    monkeypatch.setattr(tail, "_RESCAN_SECONDS", -1)
    monkeypatch.setattr(tail, "_SCANS_IN", -1)
    watcher = Watcher(log if "file" in request.param else log.parent, "restarted" in request.param)
    yield watcher
    watcher.tail.close()


def append(path, data):
    """Append, a second later than whatever else the folder holds."""
    latest = max(file.stat().st_mtime for file in path.parent.iterdir())
    with path.open("ab") as file:
        file.write(data)
    os.utime(path, (latest + 1, latest + 1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_half_written_lines_wait(log, watcher, encoding, ending):
    found = []
    for byte in f"one line{ending}två \u0a05\u0100{ending}thr".encode(encoding):
        append(log, bytes([byte]))
        found += watcher.news()
    assert found == ["one line", "två \u0a05\u0100"]


def test_rotation(log, watcher):
    append(log, b"one\n")
    assert watcher.news() == ["one"]
    append(log, b"two\n")
    old = log.rename(f"{log}.1")
    assert watcher.news() == ["two"]
    log.touch()
    assert watcher.news() == []
    append(old, b"three")
    append(log, b"four\n")
    assert watcher.news() == ["three", "four"]
    assert (watcher.news(), watcher.numbers) == ([], [1, 2, 3, 4])


def test_two_rotations_between_looks(log, watcher):
    append(log, b"one\n")
    assert watcher.news() == ["one"]
    for number, text in [(2, b"two\n"), (1, b"three\n")]:
        append(log, text)
        log.rename(f"{log}.{number}")
    append(log, b"four\n")
    assert watcher.news() == ["two", "three", "four"]


def test_copy_and_truncate(log, watcher):
    append(log, b"one\n")
    assert watcher.news() == ["one"]
    append(log, b"two\n")
    shutil.copy2(log, f"{log}.1")
    log.write_bytes(b"")
    append(log, b"three, which is longer\n")
    assert watcher.news() == ["two", "three, which is longer"]


@pytest.mark.parametrize("text", ["a", "two", "much longer"])
def test_truncation(log, watcher, text):
    append(log, b"one\n")
    assert watcher.news() == ["one"]
    log.write_bytes(b"")
    append(log, f"{text}\n".encode())
    assert watcher.news() == [text]


def test_any_new_name_is_not_a_new_file(log, watcher):
    append(log, b"one\n")
    assert watcher.news() == ["one"]
    old = log.rename(log.with_name("earlier.txt"))
    append(old, b"two\n")
    assert watcher.news() == ["two"]
    append(log, b"three\n")
    assert watcher.news() == ["three"]
    assert watcher.news() == watcher.news() == []


@pytest.mark.parametrize("rotate", [os.rename, shutil.copy2])
@pytest.mark.parametrize("has_history", [False, True])
def test_a_rotation_before_the_first_look(log, rotate, has_history):
    if has_history:
        append(log.with_name("keys.log.2"), b"history\n")
    append(log, b"one\n")
    watcher = Watcher(log, restarts=False)
    watcher.tail = Tail(watcher.paths, None, starting_places(watcher.paths))
    rotate(log, f"{log}.1")
    log.write_bytes(b"")
    append(log, b"two\n")
    assert watcher.news() == ["one", "two"]


def test_a_folder_is_read_oldest_rotation_first(log):
    for name in ["keys.log.2", "keys.log.1", "keys.log", ".hidden"]:
        append(log.with_name(name), f"{name}\n".encode())
    assert Watcher(log.parent, False).news() == ["keys.log.2", "keys.log.1", "keys.log"]
