import json
import os
import threading
import time

import pytest

from typobeam.formats.input.settings import ReadSettings
from typobeam.model.options import Options
from typobeam.pipelines import follow
from typobeam.pipelines.follow_text import follow_text
from typobeam.pipelines.runtime.runner import Runner
from typobeam.sql import connect

TYPED, MEANT = "the morning fery", "the morning ferry"


@pytest.fixture
def append(tmp_path, monkeypatch, stored_model):
    """Add to a log, and follow it until that has been committed."""
    monkeypatch.chdir(tmp_path)

    def run(log, text, output):
        with open(log, "a") as file:
            file.write(text)
        record = tmp_path / (f".{output}.typobeam-follow" if "." in output else "run/manifest.json")

        def stop_at_the_end():
            offset, deadline = f'"offset": {os.path.getsize(log)},', time.monotonic() + 200
            while time.monotonic() < deadline and not (
                record.exists() and offset in record.read_text()
            ):
                time.sleep(0.05)
            follow._STOP.set()

        threading.Thread(target=stop_at_the_end, daemon=True).start()
        follow_text([log], output, stored_model, Options(), ReadSettings("msg"), Runner())
        return tmp_path / output

    return run


def test_a_csv_is_followed_across_runs_and_within_a_cell(append):
    append("in.csv", f'id,msg\n007,{TYPED}\n8,"{TYPED},\n', "out.csv")
    output = append("in.csv", 'late"\n', "out.csv")
    assert output.read_text() == (
        f'id,msg,corrected\n007,{TYPED},{MEANT}\n8,"{TYPED},\nlate","{MEANT},\nlate"\n'
    )


def test_json_lines_stay_as_they_were_written(append):
    output = append("in.log", f'{{"price":1.10,"msg":"{TYPED}"}}\n', "out.jsonl")
    assert output.read_text() == f'{{"price":1.10,"msg":"{TYPED}", "corrected": "{MEANT}"}}\n'


def test_a_later_key_joins_a_folder_and_is_missed_aloud_by_a_csv(append, caplog):
    for row in [{"msg": TYPED, "n": None}, {"msg": MEANT, "n": 2}]:
        append("a.jsonl", json.dumps(row) + "\n", "run")
        output = append("b.jsonl", json.dumps(row) + "\n", "out.csv")
    rows = connect("run").sql("SELECT line, corrected, n FROM lines ORDER BY line").fetchall()
    assert rows == [(1, MEANT, None), (2, MEANT, 2)]
    assert output.read_text() == f"msg,corrected\n{TYPED},{MEANT}\n{MEANT},{MEANT}\n"
    assert "has no column for n" in caplog.text
