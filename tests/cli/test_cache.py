import os
import shutil
import time

import numpy as np
import pytest
from click.testing import CliRunner

from typobeam import TypobeamError, locations
from typobeam.cli.main import typobeam as command_line
from typobeam.digests import source_digest
from typobeam.store import cache, eviction

DAY = 24 * 3600


@pytest.fixture
def store(tmp_path, monkeypatch):
    """Use an entry of a megabyte, as a new process would have so many days ago."""
    monkeypatch.setenv("TYPOBEAM_CACHE", str(tmp_path))

    def use(name, days=0):
        monkeypatch.setattr(cache, "_in_use", set())
        cache.cached(dict, [name], lambda: {"bytes": np.zeros(10**6, np.uint8)}, name)
        if days:
            os.utime(*cache._in_use, (time.time() - days * DAY,) * 2)

    return use


def held():
    return [entry.description for entry in eviction.entries()]


def run(*arguments):
    return CliRunner().invoke(command_line, ["cache", *arguments], catch_exceptions=False).output


def test_the_bound_drops_what_was_used_longest_ago(store, monkeypatch):
    monkeypatch.setenv("TYPOBEAM_CACHE_GB", "0.0025")
    store("first", days=3)
    store("second", days=2)
    store("first")
    store("third")
    assert sorted(held()) == ["first", "third"]
    monkeypatch.setenv("TYPOBEAM_CACHE_GB", "0")
    store("too large")
    assert held() == ["too large"]
    monkeypatch.setenv("TYPOBEAM_CACHE_GB", "lots")
    with pytest.raises(TypobeamError, match="must be a number"):
        store("fourth")


def test_list_and_prune(store, tmp_path):
    for name, days in [("old", 40), ("recent", 5), ("new", 1)]:
        store(name, days)
    (tmp_path / "models/mine").mkdir()
    listed = run("list").splitlines()
    assert [line.split()[-1] for line in listed] == ["new", "recent", "old", str(tmp_path)]
    assert listed[-1].split()[:2] == ["3.0", "MB"]
    assert run("prune") == "Freed 1.0 MB; 2.0 MB is left.\n"
    run("prune", "--max-gb", "0.0015")
    assert held() == ["new"]
    (tmp_path / "kernels/0123456789abcdef-checked").mkdir(parents=True)
    run("prune", "--all")
    assert os.listdir(tmp_path / "kernels") == []
    assert os.listdir(tmp_path / "models") == ["mine"]


def test_a_cache_that_cannot_be_written_is_still_read(store, tmp_path, monkeypatch):
    store("warmed")
    monkeypatch.setattr(locations.os, "access", lambda *_: False)
    assert locations.cache_folder() != tmp_path
    assert len(cache.cached(dict, ["warmed"], pytest.fail, "")["bytes"]) == 10**6


def test_after_warming_nothing_is_prepared(typobeam, stored_model, tmp_path):
    """The kernels are linked in, since to compile them again would take a minute."""
    (tmp_path / "kernels").symlink_to(locations.cache_folder() / "kernels")
    env = os.environ | {"TYPOBEAM_CACHE": str(tmp_path)}
    model = ["-m", stored_model[0], "-m", stored_model[1]]
    warmed = typobeam("cache", "warm", *model, env=env)
    assert (warmed.stdout, warmed.stderr.count("Preparing"), warmed.stderr.count("once")) == (
        "",
        1,
        1,
    )
    assert " s  Smoothing the n-grams" in warmed.stderr
    done = typobeam("correct", *model, stdin="the morning fery\n", env=env)
    assert done.stdout == "the morning ferry\n"
    assert [line for line in done.stderr.splitlines() if "--mix" not in line] == []


def test_a_kernel_with_a_zeroed_block_is_compiled_again(typobeam, tmp_path, pytestconfig):
    line = "chords", pytestconfig.rootpath / "examples/keys.log", "--layout", "microwriter"
    expected = typobeam(*line).stdout
    kernels = f"kernels/{source_digest('typobeam.keyboards')}"
    shutil.copytree(locations.cache_folder() / kernels, tmp_path / kernels)
    files = list(tmp_path.rglob("*_debounce*.nbc"))
    for file in files:
        code = file.read_bytes()
        start = code.index(b"\x7fELF") + 256 if b"\x7fELF" in code else len(code) // 4
        file.write_bytes(code[:start] + bytes(1024) + code[start + 1024 :])
    env = os.environ | {"TYPOBEAM_CACHE": str(tmp_path)}
    first, second = typobeam(*line, env=env), typobeam(*line, env=env)
    assert files and first.stdout == second.stdout == expected
    assert "Compiling" in first.stderr and "Compiling" not in second.stderr
