import gzip
import signal
import subprocess
import sys
import time

import duckdb
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.keyboards.chords.logs import PASSAGE, changes, log, qmk, zmk

LAYOUT = ("--layout", "microwriter")


def rows(folder, table, columns):
    return duckdb.sql(f"select {columns} from '{folder}/{table}/*.parquet'").fetchall()


def wait_for(condition, child):
    deadline = time.monotonic() + 300
    while not condition():
        assert child.poll() is None, child.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def follow():
    children = []

    def start(*arguments):
        command = [sys.executable, "-m", "typobeam", *map(str, arguments), "--follow"]
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        children.append(subprocess.Popen(command, encoding="utf-8", **pipes))
        return children[-1]

    yield start
    for child in children:
        child.kill()
        child.wait()


def test_files_as_they_are_saved(typobeam, tmp_path):
    text = "\n".join(PASSAGE)
    (tmp_path / "a.csv").write_text(
        log(lambda t, k, p: f"0x0004,0,{k},0,{p:d},0x00,0x00,0\r", text), "utf-16"
    )
    (tmp_path / "b.log.gz").write_bytes(gzip.compress(log(zmk, text).encode()))
    names = ["time_ms", "key", "pressed"]
    pq.write_table(pa.table(list(zip(*changes(text), strict=True)), names), tmp_path / "c.parquet")
    book = openpyxl.Workbook()
    for row in [["Tuesday's session"], names, *changes(text)]:
        book.active.append(row)
    book.save(tmp_path / "d.xlsx")
    (tmp_path / "e.log").touch()
    done = typobeam("chords", tmp_path, *LAYOUT)
    assert done.stdout.splitlines() == PASSAGE * 4
    assert "0 rejects" in done.stderr


def test_learning_a_typist(typobeam, tmp_path):
    (tmp_path / "prompts.txt").write_text("Time to go!\nA red coat\n")
    typed = log(qmk, "a rtd coat\ntime tq\bo go\nhello\n") + "KL: kc: 0x00\n"
    run = tmp_path / "run"
    options = [*LAYOUT, "--prompts", tmp_path / "prompts.txt", "-o", run]
    assert (
        "match no prompt, and give no pair: 1" in typobeam("chords", *options, stdin=typed).stderr
    )
    assert rows(run, "pairs", "line, typed, intended, origin") == [
        (1, "a rtd coat", "a red coat", "prompt"),
        (2, "time to go", "time to go", "prompt"),
        (2, "tq", "to", "backspace"),
    ]
    assert rows(run, "finger_errors", "kind, extra") == [("extra", "ring"), ("extra", "little")]
    assert rows(run, "rejects", "raw") == [("KL: kc: 0x00",)]
    typobeam("confusions", run, "-o", tmp_path / "typist")
    learnt = rows(tmp_path / "typist", "confusions", "kind, intended, typed")
    assert {("substitution", "e", "t"), ("substitution", "o", "q")} <= set(learnt)


def test_a_simulated_log_says_so_and_is_corrected_live(typobeam, follow):
    simulated = typobeam("chords", *LAYOUT, "--simulate", "qmk", "--slips", 0, stdin="Thank you\n")
    assert simulated.stdout.startswith("# Simulated")
    child = follow("chords", "-", *LAYOUT, "--correct")
    child.stdin.write(simulated.stdout)
    child.stdin.flush()
    assert child.stdout.readline() == "thank you\n"
    child.stdin.write(log(qmk, "over the wattr", 20000))
    child.stdin.close()
    assert (child.stdout.read(), child.wait()) == ("over the water\n", 0)


def test_a_chord_with_no_symbol_is_evidence(typobeam, tmp_path):
    # On ARTSEY, f is the keys A and R. With S too it is no letter.
    masks = [4, 80, 16, 240, 0b1011, 64, 2, 8, 4, 240, 4, 64, 224, 16]
    log = "".join(f"{mask}\n" for mask in masks)
    typobeam("chords", "--layout", "artsey", "--correct", "-o", tmp_path / "run", stdin=log)
    assert rows(tmp_path / "run", "lines", "typed, corrected") == [
        ("the \u280birst time", "the first time")
    ]
    assert rows(tmp_path / "run", "finger_errors", "extra, origin") == [("S", "correction")]


def test_a_file_that_is_no_log(typobeam, tmp_path):
    done = typobeam("chords", *LAYOUT, "-o", tmp_path / "run", stdin="Dear Ann,\n", status=2)
    assert "line 1: 'Dear Ann,' is not from a key log. The formats known are qmk" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("is_killed_at_once", [False, True])
def test_killed_and_restarted_across_a_rotation(follow, tmp_path, is_killed_at_once):
    path, run = tmp_path / "keys.log", tmp_path / "run"
    lines = [f"line {word}" for word in ["one", "two", "three", "four"]]
    whole = log(qmk, "\n".join(lines) + "\n")
    # The first cut tears a line of the log. No key is down there, to be called stuck in a slow run.
    first = len(log(qmk, "line one\nline t")) + 20
    second = whole.index("\n", len(whole) * 5 // 8) + 1

    def has_begun():
        manifest = run / "manifest.json"
        return manifest.exists() and '"files"' in manifest.read_text()

    def written():
        return [row[0] for row in rows(run, "lines", "typed")] if list(run.glob("lines/p*")) else []

    path.write_text(whole[:first])
    child = follow("chords", path, *LAYOUT, "-o", run, "--pause", 1000)
    wait_for(has_begun if is_killed_at_once else written, child)
    child.kill()
    child.wait()
    with path.open("a") as file:
        file.write(whole[first:second])
    path.rename(f"{path}.1")
    path.write_text(whole[second:])
    child = follow("chords", path, *LAYOUT, "-o", run, "--pause", 1000)
    wait_for(lambda: len(written()) >= 4, child)
    child.send_signal(signal.SIGINT)
    assert (child.wait(), written(), rows(run, "rejects", "*")) == (0, lines, [])


def test_correct_follows_text(follow, tmp_path):
    path, output = tmp_path / "chat.txt", tmp_path / "out.txt"
    path.write_text("teh first line\nand teh sec")
    child = follow("correct", path, "-o", output)
    wait_for(lambda: output.exists() and output.read_text(), child)
    with path.open("a") as file:
        file.write("ond\n")
    wait_for(lambda: output.read_text().count("\n") == 2, child)
    child.terminate()
    assert (child.wait(), output.read_text()) == (0, "the first line\nand the second\n")


def test_artsey_shifts_and_a_layout_of_ones_own_types_words(in_process, tmp_path):
    text = "It's late, Ann! Why?\nNo.\n"
    (tmp_path / "text").write_text(text)
    log = in_process("chords text --layout artsey --simulate qmk --slips 0")
    (tmp_path / "log").write_bytes(log)
    assert in_process("chords log --layout artsey").decode() == text
    (tmp_path / "own.toml").write_text('keys = ["a b"]\n[chords]\nx = 1\nspace = 2\nthe = 3\n')
    (tmp_path / "log").write_text("3\n2\n1\n")
    assert in_process("chords log --layout own.toml") == b"the x\n"


def test_a_held_key_opens_a_layer(in_process, reported):
    reported("hold.log")
    assert in_process("chords hold.log --layout artsey") == b"room 12 is free\ngate 3 is open\n"
    in_process("chords hold.log --layout ardux -o run")
    assert rows("run", "rejects", "raw") == [("A+S",), ("R+S",), ("T+S",)]


def test_overlapping_chords_name_the_rule_that_fits(in_process, reported, caplog):
    reported("roll.log")
    garbled = in_process("chords roll.log --layout artsey")
    assert caplog.text.count("Try --rule timeout") == 1
    read = in_process("chords roll.log --layout artsey --rule timeout")
    assert read != garbled and read.isascii() and "--rule" not in caplog.text
    assert read.startswith(b"the tide")
