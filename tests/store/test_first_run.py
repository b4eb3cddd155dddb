"""The child that compiles the decoder. Most tests give it a short script in place of that work."""

import os
import subprocess
import sys

import numba
import psutil
import pyarrow as pa
import pytest

import typobeam
from typobeam.model.decoding import decode_rows
from typobeam.model.options import Options
from typobeam.native.jit import cache_lacking
from typobeam.store import first_run
from typobeam.store.blank_model import compile_decoder
from typobeam.store.engines import load_engine

FOREVER = "threading.Event().wait()"


@pytest.fixture
def children(monkeypatch, tmp_path):
    """Make the cache look cold on two cores, and list the processes that are started."""
    started, start = [], subprocess.Popen

    def recorded(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    monkeypatch.setattr(first_run, "cache_lacking", lambda _: tmp_path)
    monkeypatch.setattr(first_run, "_cores", lambda: 2)
    monkeypatch.setattr(first_run, "_COMPILE", FOREVER)
    return started


@pytest.mark.parametrize(
    ("is_built_in", "options"),
    [(True, Options()), (False, Options(decoder="map")), (True, Options(words=("typobeam",)))],
    ids=["built in", "no context network", "terms"],
)
def test_the_blank_model_has_the_types_of_a_real_one(
    is_built_in, options, stored_model, monkeypatch
):
    def note_types(*arguments):
        types.append(numba.typeof(arguments))
        raise StopIteration

    types = []
    monkeypatch.setattr("typobeam.model.monolingual.decode_rows", note_types)
    with pytest.raises(StopIteration):
        compile_decoder()
    with pytest.raises(StopIteration):
        load_engine([] if is_built_in else stored_model, options).decode(pa.array(["teh cat"]))
    assert types[0] == types[1]


def test_no_rows_need_no_decoder(stored_model, monkeypatch):
    engine = load_engine(stored_model, Options())
    monkeypatch.delattr("typobeam.model.monolingual.decode_rows")
    assert len(engine.decode(pa.array([], pa.string())).corrected) == 0


def test_a_cache_lacks_the_kernel_until_it_is_saved(stored_model, tmp_path):
    load_engine(stored_model, Options())
    assert cache_lacking(decode_rows) is None
    script = "from typobeam.store.first_run import *; print(cache_lacking(decode_rows))"
    for env, expected in [({}, "None"), ({"TYPOBEAM_CACHE": str(tmp_path)}, str(tmp_path))]:
        said = subprocess.check_output([sys.executable, "-c", script], env=os.environ | env)
        assert said.decode().strip() == expected


def test_the_child_is_waited_for_and_shares_the_package_and_cache(children, monkeypatch, tmp_path):
    script = "import typobeam.locations as l; (l.cache_folder() / 'by').write_text(l.__file__)"
    monkeypatch.setattr(first_run, "_COMPILE", script)
    with first_run.compiling_decoder():
        pass
    assert os.path.samefile(os.path.dirname((tmp_path / "by").read_text()), typobeam.__path__[0])


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (first_run, "_cores", lambda: 1),
        (first_run, "cache_lacking", lambda _: None),
        (sys, "executable", sys.executable + "-missing"),
        (sys, "executable", "/bin/true"),
    ],
    ids=["one core", "warm cache", "no interpreter", "embedded"],
)
def test_no_child_starts(children, monkeypatch, owner, name, value):
    monkeypatch.setattr(owner, name, value)
    with first_run.compiling_decoder():
        pass
    assert children == []


def test_a_child_that_fails_is_silent(children, monkeypatch, capfd):
    monkeypatch.setattr(first_run, "_COMPILE", "print('noise', flush=True); 1 / 0")
    with first_run.compiling_decoder():
        pass
    assert children[0].returncode == 1
    assert capfd.readouterr() == ("", "")


def test_a_stuck_child_is_ended(children, monkeypatch):
    monkeypatch.setattr(first_run, "_TIMEOUT_SECONDS", 0.01)
    with first_run.compiling_decoder():
        assert children[0].poll() is None
    assert children[0].returncode is not None


def test_an_error_in_the_parent_ends_the_child(children):
    with pytest.raises(KeyboardInterrupt), first_run.compiling_decoder():
        raise KeyboardInterrupt
    assert children[0].returncode is not None


def test_the_child_ends_when_its_parent_is_killed(tmp_path):
    script = f"""
from typobeam.store import first_run
first_run._COMPILE, first_run._cores = {FOREVER!r}, lambda: 2
with first_run.compiling_decoder():
    print(flush=True)
    input()
"""
    env, pipe = os.environ | {"TYPOBEAM_CACHE": str(tmp_path)}, subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", script], stdin=pipe, stdout=pipe, env=env) as run:
        run.stdout.readline()
        [child] = psutil.Process(run.pid).children()
        run.kill()
    try:
        child.wait(20)
    except psutil.TimeoutExpired:
        # In a container, nothing may reap an orphan.
        status = child.status()
        child.kill()
        assert status == psutil.STATUS_ZOMBIE
