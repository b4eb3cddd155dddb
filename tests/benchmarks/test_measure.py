import subprocess
import sys

import pytest

from benchmarks.measure import measure


def python(code, **options):
    return measure([sys.executable, "-c", code], **options)


def test_peak_memory_is_the_commands_own():
    ballast = b"x" * 300_000_000
    assert python("pass").peak_bytes < len(ballast) / 3
    assert python("b'x' * 200_000_000").peak_bytes > 200_000_000


def test_input_output_environment_and_cores(tmp_path):
    (tmp_path / "in").write_text("a")
    code = "import os; print(input(), os.environ['B'], len(os.sched_getaffinity(0)))"
    python(code, stdin=tmp_path / "in", stdout=tmp_path / "out", env={"B": "b"}, cores=1)
    assert (tmp_path / "out").read_text() == "a b 1\n"


def test_a_failed_command_is_not_measured():
    with pytest.raises(subprocess.CalledProcessError):
        python("raise SystemExit(3)")
