import json
import signal
import subprocess
import sys

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to

from typobeam import TypobeamError
from typobeam.cli.main import typobeam as command_line
from typobeam.formats.input.folders import open_folder
from typobeam.formats.output.parts import Parts
from typobeam.sql import connect
from typobeam.transforms import (
    AssembleChords,
    CorrectText,
    CountConfusions,
    CountNgrams,
    PerturbText,
    ReadRows,
    WriteTables,
)
from typobeam.transforms.shuffle import ShuffleFn

TYPED, MEANT = "Teh morning fery", "The morning ferry"
CSV = f"Line,text\n007,{TYPED}\n8,too,many\n9,{MEANT}\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text(CSV)
    return tmp_path


def run(transform, *flags):
    with beam.Pipeline(FnApiRunner(), PipelineOptions(list(flags))) as pipeline:
        pipeline | transform


def command(*arguments):
    command_line.main(list(arguments), standalone_mode=False)


def tables(path):
    found = open_folder(path)
    return {name: sorted(map(repr, found.read(name).to_pylist())) for name in found.manifest.tables}


def test_a_pipeline_gives_the_folder_that_the_command_gives(stored_model, folder):
    run(ReadRows("in.csv") | CorrectText(*stored_model) | WriteTables("out"))
    command("correct", "in.csv", "-m", stored_model[0], "-m", stored_model[1], "-o", "job")
    assert tables("out") == tables("job")
    assert open_folder("out").manifest.counts == open_folder("job").manifest.counts
    assert connect("out").sql("SELECT count(*) FROM edits").fetchall() == [(2,)]
    command("report", "out", "-o", "report.html")
    assert "ferry" in (folder / "report.html").read_text()
    assert {path.name for path in folder.iterdir()} == {"in.csv", "out", "job", "report.html"}


@pytest.mark.parametrize(("name", "transform"), [("count", CountNgrams), ("perturb", PerturbText)])
def test_other_jobs_can_be_built(name, transform):
    run(ReadRows("in.csv") | transform() | WriteTables("out"))
    command(name, "in.csv", "-o", "job")
    assert tables("out") == tables("job")


def test_the_workers_number_the_lines_of_a_large_file(folder):
    (folder / "large.txt").write_text("".join(f"{n:099}\n" for n in range(1, 100_001)))
    run(ReadRows("large.txt") | WriteTables("out"))
    assert len(open_folder("out").files("lines")) == 3
    counted = "SELECT count(DISTINCT line), bool_and(line = typed::INT) FROM lines"
    assert connect("out").sql(counted).fetchall() == [(100_000, True)]


def test_the_workers_find_the_late_keys_of_a_large_file(folder):
    row = json.dumps({"id": 1, "text": "x" * 999}) + "\n"
    (folder / "large.jsonl").write_text(row * 5000 + '{"id": 0.5, "late": true}\n')
    run(ReadRows("large.jsonl") | WriteTables("out"))
    last = connect("out").sql("SELECT line, id, late FROM lines WHERE line > 5000").fetchall()
    assert last == [(5001, 0.5, True)]


def test_the_column_that_was_read_is_the_one_that_is_used(folder):
    (folder / "two.csv").write_text("text,note\nunread,chosen\n")
    for column in ("text", "note"):
        run(ReadRows("two.csv", column="note") | CountNgrams(column=column) | WriteTables("out"))
        assert "chosen" in open_folder("out").read("unigrams")["word"].to_pylist()
    with pytest.raises(Exception, match="no column ntoe"):
        run(ReadRows("two.csv", column="note") | CountNgrams(column="ntoe"))


def test_typos_can_be_made_and_counted():
    run(ReadRows("in.csv") | PerturbText(rate=1) | CountConfusions() | WriteTables("out"))
    found = open_folder("out")
    assert found.read("sources")["words"].to_pylist() == [6]
    assert found.read("rejects")["line"].to_pylist() == [3]


def test_a_repeated_bundle_doubles_nothing_and_the_old_output_is_replaced():
    run(beam.Create([{"old": 1}]) | WriteTables("out", table="older"))
    rows = beam.Create([{"a": 1}, beam.Row(b="x"), ("more", pa.table({"c": [2]}))])
    run(rows | WriteTables("out"), "--direct_runner_bundle_repeat=1")
    assert tables("out") == {
        "lines": ["{'a': 1, 'b': None}", "{'a': None, 'b': 'x'}"],
        "more": ["{'c': 2}"],
    }


def test_the_edits_of_plain_rows_find_their_lines(stored_model):
    run(beam.Create([MEANT, TYPED]) | CorrectText(*stored_model, edits=True) | WriteTables("out"))
    joined = "SELECT l.typed, e.typed FROM lines l JOIN edits e USING (source, line) ORDER BY start"
    assert connect("out").sql(joined).fetchall() == [(TYPED, "Teh"), (TYPED, "fery")]


def test_no_input_gives_an_empty_folder():
    run(beam.Create([]) | WriteTables("out"))
    assert tables("out") == {"lines": [], "edits": []}


def test_a_failed_pipeline_leaves_the_old_output(folder):
    run(beam.Create([{"old": 1}]) | WriteTables("out"))
    with pytest.raises(Exception, match="takes rows with named fields"):
        run(beam.Create([pa.table({"new": [1]}), "bare text"]) | WriteTables("out"))
    assert json.loads((folder / "out/manifest.json").read_text())["tables"] == {"lines": 1}


KILLED = """
import os, signal, sys
import apache_beam as beam
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from typobeam.formats.output.parts import Parts
from typobeam.transforms import *

finish, calls = Parts.finish, []

def finish_and_die(*arguments, **counts):
    finish(*arguments, **counts)
    calls.append(1)
    if len(calls) == 3:
        os.kill(os.getpid(), signal.SIGKILL)

Parts.finish = finish_and_die
with beam.Pipeline(FnApiRunner()) as pipeline:
    pipeline | ReadRows("many/*") | eval(sys.argv[1]) | WriteTables("out")
"""


@pytest.fixture
def many(folder, monkeypatch):
    """Five inputs, and a list of the work items that get finished."""
    (folder / "many").mkdir()
    for number in range(5):
        (folder / f"many/{number}.txt").write_text(f"{TYPED} {number}\n")
    finish, finished = Parts.finish, []

    def noted(self, key, **counts):
        finished.append(key)
        if len(finished) == noted.failing:
            raise MemoryError
        finish(self, key, **counts)

    noted.failing, noted.keys = None, finished
    monkeypatch.setattr(Parts, "finish", noted)
    return noted


def interrupted(many, transform):
    many.failing = 4
    with pytest.raises((MemoryError, RuntimeError)):
        run(transform)
    many.failing = None
    many.keys.clear()


@pytest.mark.parametrize("step", ["CountNgrams()", "CorrectText(*{})"])
def test_a_pipeline_that_is_killed_resumes(many, folder, stored_model, step):
    step = step.format(stored_model)
    run(ReadRows("many/*") | eval(step) | WriteTables("whole"))
    needed = len(many.keys)
    many.keys.clear()
    assert subprocess.run([sys.executable, "-c", KILLED, step]).returncode == -signal.SIGKILL
    assert not (folder / "out").exists()
    run(ReadRows("many/*") | eval(step) | WriteTables("out"), "--direct_num_workers=2")
    assert len(many.keys) == needed - 3
    assert tables("out") == tables("whole")
    assert open_folder("out").manifest.counts == open_folder("whole").manifest.counts
    assert not list(folder.glob(".*"))


def same(rows):
    return rows


@pytest.mark.parametrize(
    ("first", "second", "redone"),
    [
        ({}, {}, 2),
        ({}, {"seed": 1}, 5),
        ({"resume": False}, {"resume": False}, 5),
        ({"own": same}, {"own": same}, 5),
        ({"own": same, "resume": "v1"}, {"own": same, "resume": "v1"}, 2),
        ({"own": same, "resume": "v1"}, {"own": same, "resume": "v2"}, 5),
    ],
)
def test_parts_are_kept_only_for_the_same_steps(many, folder, first, second, redone):
    def steps(seed=0, own=None, resume=True):
        made = ReadRows("many/*") | PerturbText(rate=1, seed=seed)
        return (made | beam.Map(own) if own else made) | WriteTables("out", resume=resume)

    interrupted(many, steps(**first))
    run(steps(**second))
    assert (len(many.keys), open_folder("out").manifest.tables["pairs"]) == (redone, 5)
    assert not list(folder.glob(".*"))


def test_a_changed_input_starts_again(many, folder):
    interrupted(many, ReadRows("many/*") | WriteTables("out"))
    for path in folder.glob("many/*"):
        path.write_text("changed\n")
    run(ReadRows("many/*") | WriteTables("out"))
    assert open_folder("out").read("lines")["typed"].to_pylist() == ["changed"] * 5


def test_a_branch_gets_the_batches_that_an_earlier_run_finished(many):
    interrupted(many, ReadRows("many/*") | WriteTables("out"))
    with beam.Pipeline(FnApiRunner()) as pipeline:
        rows = pipeline | ReadRows("many/*")
        rows | WriteTables("out")
        assert_that(rows | beam.Map(lambda batch: len(batch.table)), equal_to([1] * 5))
    assert open_folder("out").manifest.tables["lines"] == 5


def test_counts_are_spilled_and_only_names_pass_through_beam(many, monkeypatch):
    read, contents = ShuffleFn.read, []
    monkeypatch.setattr(ShuffleFn, "read", lambda fn, at: contents.append(at[3]) or read(fn, at))
    arrays = beam.Map(lambda batch: batch.table["typed"])
    run(ReadRows("many/*") | arrays | CountNgrams() | WriteTables("out"))
    assert set(contents) == {None}
    assert "{'w1': 'morning', 'w2': 'fery', 'count': 5}" in tables("out")["bigrams"]


def test_key_logs_give_the_lines_of_the_command(pytestconfig):
    log = str(pytestconfig.rootpath / "examples/keys.log")
    run(beam.Create([log]) | AssembleChords("microwriter") | WriteTables("out"))
    command("chords", log, "--layout", "microwriter", "-o", "job")
    assert tables("out")["lines"] == tables("job")["lines"] != []


def test_mistakes_are_refused_before_the_pipeline_runs(folder):
    (folder / "mine").mkdir()
    (folder / "mine/notes.txt").touch()
    for transform, message in [
        (lambda: ReadRows("in.csv") | WriteTables("mine"), "typobeam did not write"),
        (lambda: ReadRows("in.csv") | WriteTables("out.csv"), "is a folder"),
        (lambda: ReadRows("absent.txt"), "no such file"),
        (lambda: ReadRows("in.csv", colum="text"), "no option colum"),
        (lambda: ReadRows(), "needs a file"),
        (lambda: WriteTables("out", table="../up"), "no name for a table"),
    ]:
        with pytest.raises(TypobeamError, match=message):
            beam.Pipeline(FnApiRunner()) | transform()
