import glob
import gzip
import itertools
import ntpath
import os
import random

import pytest

from typobeam import TypobeamError
from typobeam.formats.storage import files
from typobeam.formats.storage.stores import StoreError

ODD_KEYS = ["a b.txt", "é.txt", "a[1].txt", "50%.txt", "a%20b.txt", "#1.txt", "a+b?.txt"]
TREE = ["a.txt", "b.csv", ".hidden.txt", "d/a.txt", "d/_SUCCESS", "d/e/a.txt", "d/e/f/c.txt"]


def read(path):
    with files.open_bytes(path) as file:
        return file.read()


def test_keys_are_taken_as_they_are_spelt(s3):
    paths = [s3.put(f"in put/{key}", key.encode()) for key in ODD_KEYS]
    assert [read(path).decode() for path in files.expand(paths)] == ODD_KEYS
    assert files.expand([f"{s3.bucket}/in put"]) == sorted(paths)
    assert files.expand([f"{s3.bucket}/in%20put/%C3%A9.txt"]) == [paths[1]]
    for path in paths:
        with files.new_file(f"{path}.copy") as file:
            file.write(b"x")
    assert {f"in put/{key}.copy" for key in ODD_KEYS} <= set(s3.objects())


@pytest.mark.parametrize("pattern", ["**", "**/*.txt", "d/**/a.txt", "*.txt", "*/e", "?/*/[ab].*"])
def test_patterns_match_as_on_a_disk(s3, tmp_path, pattern):
    for name in TREE:
        s3.put(name, b"x")
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("x")
    on_disk = files.expand([f"{glob.escape(str(tmp_path))}/{pattern}"])
    stored = files.expand([f"{s3.bucket}/{pattern}"])
    assert len(on_disk) == len(set(on_disk))
    assert stored == sorted(path.replace(str(tmp_path), s3.bucket) for path in on_disk)


def test_reading_ahead_gives_the_same_bytes_in_few_requests(s3):
    draw = random.Random(0)
    data = draw.randbytes(3 << 20)
    with files.open_stored(s3.put("plain", data)) as file:
        for _ in range(20):
            start, size = draw.randrange(len(data) + 9), draw.randrange(1 << 19)
            file.seek(start)
            assert file.read(size) == data[start : start + size]
    packed = s3.put("packed", gzip.compress(data, 1))
    s3.seen.clear()
    assert read(packed) == data
    assert len(s3.seen) <= 7


@pytest.mark.parametrize("fault", [500, 503, "cut"])
def test_a_passing_fault_is_retried(s3, fault):
    data = random.Random(0).randbytes(1 << 20)
    path, turns = s3.put("in.gz", gzip.compress(data)), itertools.count()
    s3.fault = lambda request: fault if request.method == "GET" and 0 < next(turns) < 5 else None
    assert read(path) == data


def test_a_fault_is_retried_even_if_its_message_is_longer_than_the_file(s3):
    path, turns = s3.put("tiny", b"x"), itertools.count()
    s3.fault = lambda request: 503 if request.method == "GET" and next(turns) % 3 < 2 else None
    with files.open_seekable(path) as file:
        assert read(path) == file.read(1) == b"x"


@pytest.mark.parametrize(
    ("fault", "words"), [("cut", "NETWORK_CONNECTION.*run the command again"), (403, "credentials")]
)
def test_a_lasting_fault_is_not_blamed_on_the_data(s3, monkeypatch, fault, words):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "2")
    path = s3.put("in.gz", gzip.compress(random.Random(0).randbytes(1 << 20)))
    turns = itertools.count()
    s3.fault = lambda request: fault if request.method == "GET" and next(turns) else None
    with pytest.raises(StoreError, match=f"in.gz: the store failed.*{words}"):
        read(path)


def test_damage_is_still_blamed_on_the_data(s3):
    with pytest.raises(TypobeamError, match="gzip data is truncated"):
        read(s3.put("in.gz", gzip.compress(b"text" * 999)[:-9]))


def test_an_interrupted_file_leaves_the_old_one(s3):
    path = s3.put("out.txt", b"old")
    with pytest.raises(KeyboardInterrupt), files.new_file(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert read(path) == b"old"


@pytest.mark.parametrize(("size", "refused"), [(9, 0), (21 << 20, 1)], ids=["whole", "in pieces"])
def test_a_refused_upload_is_an_error_and_leaves_the_old_file(s3, size, refused):
    path, turns = s3.put("out.txt", b"old"), itertools.count()
    s3.fault = lambda request: 403 if request.method == "PUT" and next(turns) == refused else None
    with pytest.raises(StoreError, match="ACCESS_DENIED"), files.new_file(path) as file:
        file.write(bytes(size))
    assert read(path) == b"old"


def test_a_missing_bucket_is_named(s3):
    with pytest.raises(StoreError, match="name of the bucket"), files.new_file("s3://absent/out"):
        pass


def test_a_neighbour_of_a_windows_path_is_in_its_folder(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os, "path", ntpath)
        lock = files.beside(r"C:\data\run", "lock")
    assert lock == r"C:\data\.run.typobeam-lock"
