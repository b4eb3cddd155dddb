"""What the launcher does with a remote job. The runner is a fake: no service is ever called."""

import logging
import os
import shutil
import sys
from pathlib import Path
from unittest import mock

import apache_beam as beam
import pytest
from apache_beam.runners.portability.flink_runner import FlinkRunner
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.runners.portability.portable_runner import PortableRunner
from apache_beam.runners.runner import PipelineResult, PipelineRunner, PipelineState

from typobeam import TypobeamError
from typobeam.cli.main import typobeam as command_line
from typobeam.formats.input.folders import open_folder
from typobeam.pipelines.runtime import remote
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.transforms.read import TaskFn

EXAMPLES = Path(__file__).parents[3] / "examples"
JOB = "2026-01-01_00_00_00-42"


class Job(PipelineResult):
    def __init__(self, waiting=None, cancelling=None):
        super().__init__(PipelineState.RUNNING)
        self.waiting, self.cancelling, self.is_cancelled = waiting, cancelling, False

    def job_id(self):
        return JOB

    def wait_until_finish(self, duration=None):
        if self.waiting:
            raise self.waiting

    def cancel(self):
        if self.cancelling:
            raise self.cancelling
        self.is_cancelled = True


@pytest.fixture
def submit(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "typobeam")

    def run(job):
        class Service(PipelineRunner):
            def run_pipeline(self, pipeline, options):
                return job

        monkeypatch.setattr(remote, "create_runner", lambda _: Service())
        with running(Runner("service")) as run, run() as pipeline:
            pipeline | beam.Create([1])

    return run


def test_the_job_is_named(submit, caplog):
    submit(Job())
    assert f"Job {JOB} has been submitted" in caplog.text


@pytest.mark.parametrize("cancelling", [None, RuntimeError("refused"), KeyboardInterrupt()])
def test_ctrl_c_cancels_the_job_or_says_that_it_runs_on(submit, caplog, cancelling):
    job = Job(KeyboardInterrupt(), cancelling)
    with pytest.raises(KeyboardInterrupt):
        submit(job)
    assert job.is_cancelled == (cancelling is None)
    assert ("runs on" if cancelling else "is being cancelled") in caplog.messages[-1]


@pytest.mark.parametrize(
    ("last_line", "message", "keeps_parts"),
    [
        ("typobeam.errors.TypobeamError: in.csv, line 3: bad.", "^in.csv, line 3: bad.$", False),
        ("typobeam.formats.storage.stores.StoreError: gs://b: down.", "^gs://b: down.$", True),
        ("Quota exceeded.", f"^job {JOB} did not finish: Quota exceeded", True),
    ],
)
def test_a_failed_job_is_one_line(submit, last_line, message, keeps_parts):
    with pytest.raises(TypobeamError, match=message) as raised:
        submit(Job(RuntimeError(f"Dataflow pipeline failed. Error:\nTraceback:\n{last_line}")))
    assert isinstance(raised.value, ConnectionError) == keeps_parts


class Idle(PipelineRunner):
    """Says that all is well and runs nothing, as Dataflow does under --template_location."""

    def run_pipeline(self, pipeline, options):
        return Job()


class Forgetful(FnApiRunner):
    """Runs every step, but loses the second task."""

    def run_pipeline(self, pipeline, options):
        process = TaskFn.process

        def lossy(self, numbered):
            yield from process(self, numbered) if numbered[0] != 1 else ()

        with mock.patch.object(TaskFn, "process", lossy):
            return super().run_pipeline(pipeline, options)


class FakeDataflow(FnApiRunner):
    """Is taken for a service whose workers are elsewhere."""


@pytest.fixture
def command(tmp_path, monkeypatch, stored_model):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(EXAMPLES, "e")
    shutil.copytree(stored_model[0], "m")
    os.mkdir("in")
    for name in ("in/a.txt", "in/b.txt"):
        shutil.copy("e/noisy.txt", name)

    def run(line, runner=None):
        monkeypatch.setattr(remote, "create_runner", lambda _: runner())
        command_line.main([*line.split(), *["--runner=fake"] * bool(runner)], standalone_mode=False)

    return run


def files_here():
    paths = (path for path in Path().rglob("*") if ".typobeam-partial" not in str(path))
    return {path: path.read_bytes() for path in paths if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        "count in -o out",
        "count in -o out.arpa",
        "correct in -m m -o out",
        "correct in -m m -o out.csv",
        "correct in -m m --rewrite -o out",
        "correct in/a.txt -m m --rewrite -o out.txt",
        "score in -m m -o out",
        "perturb in -o out",
        "confusions e/typos.tsv -o out",
        "evaluate e/typos.tsv -m m -o out",
        "adapt in -m m -o out",
        "chords e/keys.log --layout microwriter -o out",
        "keypad train e/corpus.txt -o out",
    ],
)
def test_a_runner_that_runs_nothing_leaves_the_old_output(command, line):
    command(line)
    before = files_here()
    with pytest.raises(TypobeamError, match="returned before the job had run"):
        command(line, Idle)
    assert files_here() == before


def test_a_lost_task_is_noticed_and_a_rerun_does_it(command):
    with pytest.raises(TypobeamError, match="returned before the job had run"):
        command("score in -m m -o out", Forgetful)
    assert not os.path.exists("out")
    command("score in -m m -o out")
    assert set(open_folder("out").read("lines")["source"].to_pylist()) == {"in/a.txt", "in/b.txt"}


@pytest.mark.parametrize(
    ("runner", "flags"),
    [
        (FakeDataflow, ""),
        (
            PortableRunner,
            "--job_endpoint=jobs.invalid:8099 --environment_type=PROCESS --environment_config={}",
        ),
        (PortableRunner, "--job_endpoint=127.0.0.1:1"),
        (FlinkRunner, "--flink_master=flink.invalid:8081"),
    ],
)
def test_a_local_path_is_refused_before_a_job_is_submitted(command, monkeypatch, runner, flags):
    monkeypatch.setattr(beam.Pipeline, "run", lambda _: pytest.fail("the job was submitted"))
    before = files_here()
    with pytest.raises(TypobeamError, match=r"is on this machine, and the workers of \w+ are not"):
        command(f"count in -o out {flags}", runner)
    assert files_here() == before


def test_a_shared_disk_may_be_named_by_its_address(command, tmp_path):
    command(f"perturb file://{tmp_path}/in -o file://{tmp_path}/out", FakeDataflow)
    command("perturb in -o local")
    assert open_folder("out").manifest.tables == open_folder("local").manifest.tables


def test_dataflow_without_its_libraries_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "apache_beam.runners.dataflow.internal.apiclient", None)
    with pytest.raises(TypobeamError, match=r"pip install 'typobeam\[dataflow\]'"):
        remote.named_runner("DataflowRunner")
