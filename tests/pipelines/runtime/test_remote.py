"""What the launcher does with a remote job. The runner is a fake: no service is ever called."""

import logging
import sys

import apache_beam as beam
import pytest
from apache_beam.runners.runner import PipelineResult, PipelineRunner, PipelineState

from typobeam import TypobeamError
from typobeam.pipelines.runtime import remote
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running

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


def test_dataflow_without_its_libraries_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "apache_beam.runners.dataflow.internal.apiclient", None)
    with pytest.raises(TypobeamError, match=r"pip install 'typobeam\[dataflow\]'"):
        remote.named_runner("DataflowRunner")
