import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest

from typobeam.formats.ngrams import scratch
from typobeam.store import cache
from typobeam.store.cache import cached, cached_in_place
from typobeam.store.eviction import prune


class Inner(NamedTuple):
    numbers: np.ndarray


class Outer(NamedTuple):
    name: str
    inner: Inner


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("TYPOBEAM_CACHE", str(tmp_path))

    def build():
        load.builds += 1
        return Outer("first", Inner(np.arange(1000)))

    def load(key="key"):
        found = cached(Outer, [key], build, "Building")
        assert found.name == "first" and found.inner.numbers.tolist() == list(range(1000))

    load.builds = 0
    return load


@pytest.mark.parametrize("is_damaged", [False, True])
def test_another_machine_fetches_a_shared_entry_if_it_is_whole(
    load, tmp_path, monkeypatch, is_damaged
):
    monkeypatch.setattr(cache, "_in_use", set())
    monkeypatch.setattr(cache, "_shared_folders", [])
    load()
    cache.share(f"{tmp_path}/shared")
    if is_damaged:
        [array] = tmp_path.glob("shared/*/*.npy")
        array.write_bytes(array.read_bytes()[:-8] + bytes(8))
    monkeypatch.setenv("TYPOBEAM_CACHE", f"{tmp_path}/other")
    cache.fetch_from(f"{tmp_path}/shared")
    load()
    assert load.builds == 1 + is_damaged


def test_concurrent_first_use_builds_once_for_each_key(load):
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(load, "abababab"))
    assert load.builds == 2


@pytest.mark.parametrize("name", ["model.inner.numbers.npy", "contents.json"])
@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:-9] + b"x" * 9]
)
def test_damage_is_mended(load, tmp_path, name, damage):
    load()
    [file] = tmp_path.rglob(name)
    data = damage(file.read_bytes())
    file.write_bytes(data)
    os.utime(file, ns=(1, 1))
    load()
    load()
    assert load.builds == 2


def test_a_full_disk_costs_only_the_cache(load, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(cache.np, "save", fail)
    load()
    assert not [path for path in tmp_path.glob("models/*") if path.is_dir()]


def test_a_large_array_is_built_in_the_cache_and_not_copied(tmp_path, monkeypatch):
    monkeypatch.setenv("TYPOBEAM_CACHE", str(tmp_path))
    monkeypatch.setattr(scratch, "SMALL_BYTES", 100)
    made = []

    def build(room):
        numbers = room.zeros(5000, np.int64)
        made.append(os.stat(numbers.filename).st_ino)
        for start in (0, 2500):
            numbers[start : start + 2500] = np.arange(start, start + 2500)
            room.release(numbers)
        # Another process that trims the cache meanwhile leaves the draft alone.
        assert prune(0) == []
        return {"numbers": numbers}

    for _ in range(2):
        assert cached_in_place(dict, ["key"], build, "")["numbers"].tolist() == list(range(5000))
    assert [file.stat().st_ino for file in tmp_path.rglob("*.npy")] == made
