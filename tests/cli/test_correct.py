"""`correct` and `suggest` as a user runs them, and the faults that any command may meet."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from typobeam.formats.input.folders import open_folder

TYPED, MEANT = "Teh morning fery was late.\n", "The morning ferry was late.\n"
TYPOBEAM = [sys.executable, "-m", "typobeam"]


@pytest.fixture
def model(stored_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.txt").write_text(TYPED)
    return ["-m", stored_model[0], "-m", stored_model[1]]


@pytest.fixture
def start():
    processes = []

    def start(*arguments, **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        processes.append(subprocess.Popen([*TYPOBEAM, *arguments], text=True, **pipes | options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def last_line(text):
    return text.splitlines()[-1]


def test_stdin_is_answered_line_by_line_without_beam(start, model, tmp_path):
    with open("log", "w") as log:
        environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
        process = start("correct", *model, env=environment, stderr=log)
    for _ in range(2):
        process.stdin.write(TYPED)
        process.stdin.flush()
        assert process.stdout.readline() == MEANT
    process.stdin.close()
    assert process.wait() == 0
    imports = (tmp_path / "log").read_text()
    assert "numba" in imports
    assert "apache_beam" not in imports


def test_stdin_in_any_locale_keeps_a_bad_line_in_its_place_and_ones_own_words(typobeam, model):
    with open("terms.txt", "w") as file:
        file.write("fery\n")
    text = f"café\r\n{TYPED}".encode() + b"teh \xff"
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = typobeam("correct", *model, "--words", "terms.txt", stdin=text, env=plain)
    assert done.stdout.decode() == "café\nThe morning fery was late.\nteh \\xff\n"
    assert b"<stdin>, line 3: not valid UTF-8" in done.stderr


def test_a_table_on_stdin_goes_to_a_file_with_a_summary(typobeam, model, tmp_path):
    arguments = "--column", "note", "-o", "out.tsv", "--job_name=ferry"
    done = typobeam("correct", *model, *arguments, stdin=f"id,note\n01,{TYPED}")
    assert last_line((tmp_path / "out.tsv").read_text()) == f"01\t{TYPED[:-1]}\t{MEANT[:-1]}"
    assert last_line(done.stderr).startswith("1 row, 5 words, 2 edits, 0 rejects in ")


def test_files_are_printed_in_order_with_bad_rows_reported(typobeam, model, tmp_path):
    (tmp_path / "in.csv").write_text(f"id,text\n1,{TYPED}2\n")
    done = typobeam("correct", "in.csv", "in.txt", *model)
    assert done.stdout == MEANT * 2
    assert "in.csv, line 3: found 1 column, expected 2" in done.stderr


def test_suggest_prints_a_line_for_each_word(typobeam, model):
    given = typobeam("suggest", *model, "-n", "1", "fery", "Tiket").stdout
    assert given == "fery\tferry\nTiket\tTicket\n"
    piped = typobeam("suggest", *model, "-n", "1", stdin="fery\r\n\n\x1b[2J\n").stdout
    assert piped == "fery\tferry\n\n\\x1b[2J\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["no\x1b[2J.txt"], "no\\x1b[2J.txt: no such file or folder."),
        (["in.txt", "-o", "in.txt"], "in.txt: writing here would overwrite the input"),
        (["in.txt", "-o", "out.xls"], "out.xls: cannot write this kind of file."),
        (["in.txt", "--column", "text"], "in.txt has no column text"),
        (["in.txt", "--states", "0"], "states must be from 1"),
        (["in.txt", "--decoder", "best"], "Invalid value for '--decoder'"),
        (["-m", "."], ". is not a folder made by typobeam"),
    ],
)
def test_bad_usage_gets_one_line(typobeam, model, arguments, message):
    error = typobeam("correct", *arguments, status=2).stderr
    assert error.startswith(f"typobeam: {message}")
    assert error.count("\n") == 1


def test_a_closed_pipe_is_a_quiet_stop(start, model):
    process = start("correct", *model)
    process.stdout.close()
    process.stdin.write(TYPED)
    process.stdin.close()
    assert process.wait() == 141
    assert "rror" not in process.stderr.read()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_behind_stdout_is_named(start, model):
    with open("/dev/full", "w") as full:
        process = start("correct", *model, stdout=full)
    assert "no space left on device" in last_line(process.communicate(TYPED)[1])
    assert process.returncode == 2


def test_a_disk_that_fills_in_mid_run_leaves_the_old_output(typobeam, model, tmp_path):
    typobeam("correct", *model)  # The cache must be filled before files are limited.
    (tmp_path / "in.txt").write_text(TYPED * 4000)
    (tmp_path / "out.txt").write_text("old")

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    done = typobeam("correct", "in.txt", *model, "-o", "out.txt", status=2, preexec_fn=limit_files)
    assert "file too large" in last_line(done.stderr)
    assert (tmp_path / "out.txt").read_text() == "old"
    assert sorted(os.listdir()) == ["in.txt", "out.txt"]


def test_a_read_only_folder_is_named(model, tmp_path):
    (tmp_path / "fixed").mkdir(mode=0o555)
    as_user = []
    if os.geteuid() == 0:
        as_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
        if not shutil.which("setpriv") or subprocess.run([*as_user, "true"]).returncode:
            pytest.skip("root can write anywhere")
    command = [*as_user, *TYPOBEAM, "correct", "in.txt", *model, "-o", "fixed/run"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("typobeam: fixed/run: permission denied.")


def test_a_run_resumes_after_ctrl_c_and_after_a_kill(typobeam, start, model, tmp_path):
    rows = 300_000
    (tmp_path / "in.txt").write_text("".join(f"{n} {TYPED}" for n in range(rows)))
    arguments = ["correct", "in.txt", *model, "-o", "run", "--workers", "1"]
    staging = tmp_path / ".run.typobeam-partial"

    def finished():
        return len(list(staging.glob("finished/*.json")))

    def interrupt(sent):
        wanted, process = finished() + 2, start(*arguments)
        while finished() < wanted:
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.002)
        assert psutil.Process(process.pid).net_connections() == []
        process.send_signal(sent)
        return process.communicate()[1], process.returncode

    errors, status = interrupt(signal.SIGINT)
    assert (last_line(errors), status) == ("typobeam: interrupted.", 130)
    first = min(staging.glob("tables/lines/part-*"))
    written = first.stat().st_mtime_ns
    interrupt(signal.SIGKILL)
    assert not (tmp_path / "run").exists()
    assert "Resuming" in typobeam(*arguments[:-1], "2").stderr
    lines = open_folder("run").read("lines")
    assert lines["corrected"].to_pylist() == [f"{n} {MEANT[:-1]}" for n in range(rows)]
    assert (tmp_path / "run/lines" / first.name).stat().st_mtime_ns == written
    assert sorted(os.listdir()) == ["in.txt", "run"]


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (300, 300))


def test_a_huge_token_and_a_million_word_line_fit_under_a_cap(typobeam, model):
    token, words = "ab" * 500, "the morning fery was late " * 200_000
    done = typobeam("correct", *model, stdin=f"{token}\n{words}\n", preexec_fn=capped)
    lines = done.stdout.splitlines()
    assert lines[0] == token
    assert lines[1].split().count("ferry") == 200_000


@pytest.mark.parametrize("inputs", [["in.txt"], []])
def test_a_line_of_100_megabytes_is_refused_under_a_cap(start, model, tmp_path, inputs):
    (tmp_path / "in.txt").write_bytes(b"a line\n" + b"word " * 20_000_000)
    with open("in.txt") as file:
        process = start("correct", *inputs, *model, stdin=file, preexec_fn=capped)
    assert "line 2: longer than the limit of 16 MiB" in last_line(process.communicate()[1])
    assert process.returncode == 2
