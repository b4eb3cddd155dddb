"""Pipelines on a real Dask scheduler with worker processes, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import quote_plus, unquote_plus

import apache_beam as beam
import distributed
import pytest

from typobeam.cli.main import typobeam as command_line
from typobeam.formats.input import boundaries, splits
from typobeam.formats.input.folders import open_folder
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.transforms import CorrectText, CountNgrams, ReadRows, WriteTables

EXAMPLES = Path(__file__).parents[3] / "examples"
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Every process started here refuses, and records, any use of an address that is not loopback.
GUARD = """
import os, sys

def guard(event, arguments):
    if event in ("socket.bind", "socket.connect") and isinstance(arguments[1], tuple):
        if arguments[1][0] not in ("127.0.0.1", "::1"):
            with open(os.environ["STRAY_SOCKETS"], "a") as log:
                print(event, arguments[1], file=log)
            raise PermissionError(arguments[1])

sys.addaudithook(guard)
"""


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guard")
    (folder / "sitecustomize.py").write_text(GUARD)
    strays = folder / "strays"
    strays.touch()
    yield os.environ | {
        "PYTHONPATH": os.pathsep.join([str(folder), str(EXAMPLES.parent)]),
        "STRAY_SOCKETS": str(strays),
    }
    assert strays.read_text() == ""


class Cluster:
    def __init__(self, folder, env, stack):
        self.folder, self.env, self.stack, self.workers = folder, env, stack, []
        announcement = folder / "scheduler.json"
        scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", announcement)
        while not (announcement.exists() and announcement.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(announcement.read_text())["address"]
        self.client = stack.enter_context(distributed.Client(self.address, set_as_default=False))

    def start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        process = self.stack.enter_context(subprocess.Popen(command, cwd=self.folder, env=self.env))
        self.stack.callback(process.kill)
        return process

    def top_up(self, count):
        """Have so many live workers, which have imported the pipelines."""
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < count:
            options = ["--nthreads", "1", "--no-nanny", "--memory-limit", "0"]
            self.workers.append(self.start("worker", self.address, *options))
        self.client.wait_for_workers(count, timeout=120)
        self.client.run(exec, "import typobeam.pipelines.count, typobeam.pipelines.correct", {})

    def watch(self, log, victim=None):
        """Log which process finishes each part. `victim` dies just before it finishes one."""

        def install():
            from typobeam.formats.output.parts import Parts

            finish = getattr(Parts.finish, "original", Parts.finish)

            def logged(*arguments, **counts):
                if os.getpid() == victim:
                    os.kill(victim, signal.SIGKILL)
                finish(*arguments, **counts)
                with open(log, "a") as file:
                    print(os.getpid(), file=file)

            logged.original, Parts.finish = finish, logged

        self.client.run(install)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, guarded):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), guarded, stack)


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    """A folder with a small model and, for each command, inputs that make several tasks."""
    folder = tmp_path_factory.mktemp("work")
    run_here("count", EXAMPLES / "corpus.txt", "-o", folder / "counts")
    run_here("confusions", EXAMPLES / "typos.tsv", "-o", folder / "typos")
    for number in range(8):
        text = (EXAMPLES / "noisy.txt").read_text(encoding="utf-8") * (number + 1)
        (folder / f"text-{number}.txt").write_text(text, encoding="utf-8")
    return folder


def run_here(*arguments):
    command_line.main(list(map(str, arguments)), standalone_mode=False)


def contents(path):
    folder = open_folder(str(path))
    tables = {
        name: sorted(map(repr, folder.read(name).to_pylist())) for name in folder.manifest.tables
    }
    return tables, folder.manifest.counts


JOBS = {
    # Small files are counted together unless their weights differ.
    "count": ["counts", "text-*", *(f"--weight=text-{n}.txt={n + 1}" for n in range(8))],
    "correct": ["text-*", "-m", "counts", "-m", "typos"],
}


@pytest.mark.parametrize("command", JOBS)
def test_workers_share_the_job_and_one_may_die(cluster, work, tmp_path, monkeypatch, command):
    def run(name, *options):
        run_here(command, *JOBS[command], "-o", tmp_path / name, *options)
        return contents(tmp_path / name)

    monkeypatch.chdir(work)
    expected = run("local")
    cluster.top_up(2)
    survivor, victim = cluster.workers
    log = tmp_path / "finishers"

    cluster.watch(log)
    assert run("shared", "--scheduler", cluster.address) == expected
    assert set(log.read_text().split()) == {str(survivor.pid), str(victim.pid)}

    cluster.watch(log, victim.pid)
    assert run("survived", "--scheduler", cluster.address) == expected
    assert victim.wait(10) == -signal.SIGKILL


OTHER_JOBS = {
    "confusions": [EXAMPLES / "typos.tsv"],
    "perturb": ["text-*", "-m", "typos", "--rate", "0.3", "--seed", "1"],
    "evaluate": [EXAMPLES / "typos.tsv", "-m", "counts", "-m", "typos"],
    "adapt": [EXAMPLES / "noisy.txt", "-m", "counts", "-m", "typos"],
    "chords": [EXAMPLES / "keys.log", "--layout", "microwriter"],
    "keypad train": [EXAMPLES / "corpus.txt"],
}


@pytest.mark.parametrize("command", OTHER_JOBS)
def test_other_pipelines_give_the_local_tables(cluster, work, tmp_path, monkeypatch, command):
    monkeypatch.chdir(work)
    cluster.top_up(1)
    arguments = [*command.split(), *OTHER_JOBS[command], "-o"]
    run_here(*arguments, tmp_path / "local")
    run_here(*arguments, tmp_path / "dask", "--scheduler", cluster.address)
    assert contents(tmp_path / "dask") == contents(tmp_path / "local")


def test_a_folder_is_rewritten_on_dask(cluster, work, tmp_path, monkeypatch):
    monkeypatch.chdir(work)
    cluster.top_up(1)
    for name, options in {"local": [], "dask": ["--scheduler", cluster.address]}.items():
        run_here("correct", *JOBS["correct"], "--rewrite", "-o", tmp_path / name, *options)
    local, dask = (
        {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}
        for name in ("local", "dask")
    )
    assert dask == local != {name: (work / name).read_bytes() for name in local}


def test_a_tokenizer_reaches_the_workers_and_a_warning_the_user(cluster, tmp_path, typobeam):
    cluster.top_up(1)
    (tmp_path / "in.txt").write_text("渡轮今天早上晚点了\n", encoding="utf-8")
    count = ["count", tmp_path / "in.txt", "--scheduler", cluster.address, "-o", tmp_path / "m"]
    assert "--tokenizer characters" in typobeam(*count).stderr
    run_here(*count, "--tokenizer", "characters", "--vocabulary", 4)
    assert open_folder(f"{tmp_path}/m").manifest.tables["unigrams"] == 4 + 3


def test_the_counting_transform_runs_on_dask(cluster, tmp_path):
    def save(row):
        (tmp_path / quote_plus(" ".join(row[0]))).write_text(str(row[1]))

    cluster.top_up(1)
    with running(Runner("dask", scheduler=cluster.address)) as run, run() as pipeline:
        pipeline | beam.Create(["go on", "go"]) | CountNgrams(min_count=2) | beam.Map(save)
    saved = {unquote_plus(path.name): path.read_text() for path in tmp_path.iterdir()}
    assert saved == {"<s>": "2", "go": "2", "</s>": "2", "<s> go": "2"}


def test_a_users_pipeline_runs_on_dask(cluster, work, tmp_path, monkeypatch):
    monkeypatch.chdir(work)
    cluster.top_up(1)
    run_here("correct", *JOBS["correct"], "-o", tmp_path / "job")
    with running(Runner("dask", scheduler=cluster.address)) as run, run() as pipeline:
        pipeline | ReadRows("text-*") | CorrectText("counts", "typos") | WriteTables(tmp_path / "o")
    assert contents(tmp_path / "o") == contents(tmp_path / "job")


def test_the_workers_find_the_keys_and_lines_of_a_large_file(cluster, work, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cluster.top_up(1)
    row = json.dumps({"text": "teh", "pad": "x" * 999}) + "\n"
    (tmp_path / "in.jsonl").write_text(row * 1200 + '{"late": 7}\n')
    with monkeypatch.context() as launcher:
        launcher.setattr(splits, "kinds_in", None)
        launcher.setattr(boundaries, "whole_lines_of", None)
        run_here(
            "correct",
            "in.jsonl",
            "-m",
            work / "counts",
            "-o",
            "run",
            "--scheduler",
            cluster.address,
        )
    last = open_folder("run").read("lines").to_pylist()[-1]
    assert (last["line"], last["late"], sorted(os.listdir())) == (1201, 7, ["in.jsonl", "run"])


def test_each_element_passes_all_steps_before_the_next_is_made(cluster, tmp_path):
    def note(step, number):
        with open(tmp_path / "order", "a") as log:
            print(step, number, end=",", file=log)
        return number

    cluster.top_up(1)
    with running(Runner("dask", scheduler=cluster.address)) as run, run() as pipeline:
        made = (
            pipeline | beam.Create([2]) | beam.FlatMap(lambda n: (note("a", i) for i in range(n)))
        )
        made | beam.Map(lambda number: note("b", number))
    assert (tmp_path / "order").read_text() == "a 0,b 0,a 1,b 1,"


def test_a_cluster_of_its_own_stays_on_loopback(typobeam, work, guarded, tmp_path):
    options = ["--runner", "dask", "--workers", "2"]
    typobeam("count", EXAMPLES / "corpus.txt", "-o", tmp_path / "counts", *options, env=guarded)
    assert contents(tmp_path / "counts") == contents(work / "counts")


def test_an_unreachable_scheduler_is_one_line(typobeam, guarded, tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        arguments = [EXAMPLES / "corpus.txt", "-o", tmp_path / "counts", "--scheduler", address]
        done = typobeam("count", *arguments, status=2, env=guarded)
    assert f"cannot reach a Dask scheduler at {address}" in done.stderr.splitlines()[-1]
    assert list(tmp_path.iterdir()) == []
