import errno
import logging
import threading
import time

import apache_beam as beam
import pytest

from typobeam import TypobeamError
from typobeam.formats.output.outputs import output_folder
from typobeam.pipelines.runtime import progress as progress_module
from typobeam.pipelines.runtime.beam_options import take_beam_options
from typobeam.pipelines.runtime.progress import progress, summarize
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running


def note_thread(item, parts):
    parts.finish(str(item), **{f"thread {threading.get_ident()}": 1})
    deadline = time.monotonic() + 60
    while len(parts.totals()) < 2 and time.monotonic() < deadline:
        time.sleep(0.01)


def fail_or_keep_busy(item, parts, failing, error):
    if item == failing:
        raise error
    for _ in range(6000):
        parts.finish("busy")
        time.sleep(0.01)
    raise AssertionError("the other worker's error went unnoticed")


def test_local_workers_run_side_by_side_with_equal_shares(tmp_path):
    with output_folder(f"{tmp_path}/out", "test", {}, []) as parts:
        with running(Runner(workers=2)) as run, run() as pipeline:
            pipeline | beam.Create(range(6)) | beam.Map(note_thread, parts)
        assert list(parts.totals().values()) == [3, 3]


@pytest.mark.parametrize(
    ("failing", "error"),
    [(0, TypobeamError("in.txt, line 3: bad.")), (1, OSError(errno.ENOSPC, "No space", "out"))],
)
def test_one_workers_error_stops_the_run_and_comes_out_as_raised(tmp_path, failing, error):
    with (
        pytest.raises(type(error)) as raised,
        output_folder(f"{tmp_path}/out", "test", {}, []) as parts,
        running(Runner(workers=2)) as run,
        run() as pipeline,
    ):
        pipeline | beam.Create([0, 1]) | beam.Map(fail_or_keep_busy, parts, failing, error)
    assert str(raised.value) == str(error)
    assert list(tmp_path.iterdir()) == []


def test_progress_follows_finished_parts_and_ends_in_a_summary(tmp_path, caplog, monkeypatch):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(progress_module, "_LOG_SECONDS", 0.01)
    with output_folder(f"{tmp_path}/out", "test", {}, []) as parts, progress(parts, 80, "Work"):
        while not caplog.messages:
            time.sleep(0.01)
        parts.finish("0", bytes=20, words=5)
        while not caplog.messages[-1].endswith("words/s"):
            time.sleep(0.01)
    assert caplog.messages[-1].startswith("Work: 25%")
    summarize(time.monotonic(), rows=1, mistyped_words=1200)
    assert caplog.messages[-1].startswith("1 row, 1,200 mistyped words in ")


def test_beams_options_are_told_from_ours_and_reach_the_pipeline():
    arguments = ["in.txt", "--job_name", "ferry", "--runner", "dask", "--streaming", "--colum=2"]
    beams, rest = take_beam_options(arguments, ours={"--runner"})
    assert rest == ["in.txt", "--runner", "dask", "--colum=2"]
    assert beams == ["--job_name=ferry", "--streaming"]
    with running(Runner(beam_arguments=tuple(beams[:1]))) as run, run() as pipeline:
        assert pipeline.options.get_all_options()["job_name"] == "ferry"
    with pytest.raises(TypobeamError, match="--num_workers: invalid int value"):
        take_beam_options(["--num_workers=many"], ours=())
