import csv
import datetime
import gzip
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from typobeam import TypobeamError
from typobeam.formats.input.folders import open_folder
from typobeam.formats.input.sources import ReadSettings, open_sources
from typobeam.model.options import Options
from typobeam.pipelines.correct import correct_sources
from typobeam.pipelines.runtime.runner import Runner

TYPED, MEANT = "Teh morning fery was late.", "The morning ferry was late."


@pytest.fixture
def correct(tmp_path, monkeypatch, stored_model):
    monkeypatch.chdir(tmp_path)

    def run(files, output, workers=1, runner=None, **read_settings):
        for name, data in files.items():
            if data is not None:
                (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        sources = open_sources(list(files), ReadSettings(**read_settings))
        runner = runner or Runner(workers=workers)
        return correct_sources(
            sources, output, stored_model, Options(), ReadSettings(**read_settings), runner
        )

    return run


def test_edits_rebuild_each_line_and_workers_change_nothing(correct):
    text = "".join(f"😀 {number}: {TYPED} It is te h {'x' * 90}\n" for number in range(2500))
    files = {"plain.txt": text, "packed.gz": gzip.compress(text.encode(), compresslevel=0)}
    totals = [correct(files, f"run{workers}", workers) for workers in (1, 2)]
    one, two = open_folder("run1"), open_folder("run2")
    assert len(one.files("lines")) > 4
    assert totals[0]["rows"] == totals[1]["rows"] == 5000
    assert one.read("lines") == two.read("lines")
    assert one.read("edits") == two.read("edits")
    lines = {(row["source"], row["line"]): row for row in one.read("lines").to_pylist()}
    assert list(lines) == [(name, line) for name in files for line in range(1, 2501)]
    for edit in reversed(one.read("edits").to_pylist()):
        row = lines[edit["source"], edit["line"]]
        assert row["typed"][edit["start"] : edit["stop"]] == edit["typed"]
        row["typed"] = (
            row["typed"][: edit["start"]] + edit["corrected"] + row["typed"][edit["stop"] :]
        )
    assert all(row["typed"] == row["corrected"] and MEANT in row["typed"] for row in lines.values())


def test_a_csv_keeps_its_other_columns_and_its_rejects(correct, tmp_path):
    totals = correct({"in.csv": f'line;text;corrected\n007;{TYPED};"a\nb"\n1\n;;x\n'}, "out.csv")
    with open("out.csv", newline="") as file:
        assert list(csv.reader(file)) == [
            ["line", "text", "corrected", "corrected_2"],
            ["007", TYPED, "a\nb", MEANT],
            ["", "", "x", ""],
        ]
    assert json.loads((tmp_path / "out.csv.rejects.jsonl").read_text())["line"] == 4
    assert (totals["rows"], totals["rejects"]) == (2, 1)


def test_a_folder_renames_columns_that_clash_and_joins_unlike_inputs(correct):
    correct({"a.csv": f"Line,text\n007,{TYPED}\n", "b.jsonl": '{"text": null, "n": [1]}'}, "run")
    assert open_folder("run").read("lines").to_pydict() == {
        "source": ["a.csv", "b.jsonl"],
        "line": [2, 1],
        "typed": [TYPED, None],
        "corrected": [MEANT, None],
        "input_Line": ["007", None],
        "n": [None, "[1]"],
    }


def test_columns_that_cannot_be_joined_are_refused(correct):
    with pytest.raises(TypobeamError, match=r"b\.jsonl: its columns do not fit"):
        correct({"a.csv": "id,text\n1,a b\n", "b.jsonl": '{"id": 1, "text": "a"}'}, "run")


def test_json_lines_stay_as_they_were_written(correct, tmp_path):
    start = '{"price":1.10,"deep":{"é":"\\u00e9"},"text":'
    correct({"in.jsonl": f'{start}"{TYPED}"}}\n{{ }}\n'}, "out.jsonl")
    assert (tmp_path / "out.jsonl").read_text(encoding="utf-8") == (
        f'{start}"{TYPED}", "corrected": "{MEANT}"}}\n{{"corrected": null}}\n'
    )


def test_parquet_keeps_its_types_and_nulls(correct):
    day = datetime.datetime(2026, 3, 1, tzinfo=datetime.UTC)
    text = pa.array([TYPED, None]).dictionary_encode()
    table = pa.table({"text": text, "at": [day, None], "tags": [{"a": [1]}, None]})
    pq.write_table(table, "in.parquet")
    correct({"in.parquet": None}, "out.parquet")
    assert pq.read_table("out.parquet") == pq.read_table("in.parquet").append_column(
        "corrected", pa.array([MEANT, None])
    )


@pytest.mark.parametrize("cell", ['"Stop," 5', '"""Stop,"" 5"'])
def test_a_tsv_is_quoted_as_its_input_was(correct, tmp_path, cell):
    correct({"in.tsv": f"note\ttext\n{cell}\t{TYPED}\n"}, "out.tsv")
    assert (tmp_path / "out.tsv").read_text().splitlines()[1] == f"{cell}\t{TYPED}\t{MEANT}"


def test_text_comes_out_a_line_for_a_line(correct, capsysbinary):
    others = "\n  Паром 渡轮 👩‍🔧 <b>\tx_y() \n"
    correct({"in.txt": b"fery \xfe\xff" + f"\n{others}{TYPED}".encode()}, None)
    assert capsysbinary.readouterr().out.decode() == f"fery \\xfe\\xff\n{others}{MEANT}\n"


def test_strict_stops_inside_the_pipeline_with_one_line_and_no_output(correct, tmp_path):
    with pytest.raises(TypobeamError, match=r"^in\.csv, line 3: found 3 columns, expected 2\.$"):
        correct({"in.csv": "id,text\n1,a b\n2,c,d\n"}, "run", workers=2, strict=True)
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


def test_a_table_with_no_rows_gives_an_output_with_none(correct, tmp_path):
    correct({"in.csv": "id,text\n"}, "out.csv")
    assert (tmp_path / "out.csv").read_text() == "id,text,corrected\n"


def test_a_repeated_bundle_doubles_nothing_and_an_unknown_runner_is_named(correct):
    twice = Runner(beam_arguments=("--direct_runner_bundle_repeat=1",))
    assert correct({"in.txt": TYPED}, "run", runner=twice)["edits"] == 2
    with pytest.raises(TypobeamError, match="--runner nowhere"):
        correct({"in.txt": TYPED}, "run", runner=Runner("nowhere"))
