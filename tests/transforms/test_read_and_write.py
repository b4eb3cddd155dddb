import json

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from typobeam import TypobeamError
from typobeam.cli.main import typobeam as command_line
from typobeam.formats.input.folders import open_folder
from typobeam.sql import connect
from typobeam.transforms import (
    CorrectText,
    CountConfusions,
    CountNgrams,
    PerturbText,
    ReadRows,
    WriteTables,
)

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
