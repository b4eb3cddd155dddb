"""The commands give the same tables in an S3 server as on a disk, through faults and a kill."""

import gzip
import pickle
import random
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from typobeam.cli.main import typobeam as command_line
from typobeam.formats.input.folders import open_folder
from typobeam.formats.storage.stores import StoreError
from typobeam.model.options import Options
from typobeam.sql import connect
from typobeam.transforms.correct import Correction

NOISY = (Path(__file__).parents[2] / "examples/noisy.txt").read_bytes()
# The plain file is large enough to be cut.
INPUTS = {"in/é [1].txt": NOISY * 600, "in/deep/50%.txt.gz": gzip.compress(NOISY * 9)}


def run(*arguments):
    command_line.main(list(map(str, arguments)), standalone_mode=False)


def tables(path):
    """Read every table through SQL, without the names of the inputs' folders."""
    connection, found = connect(path), {}
    for name in open_folder(str(path)).manifest.tables:
        rows = connection.sql(f"FROM {name}").to_arrow_table().to_pylist()
        for row in rows:
            row["source"] = row.get("source", "").rpartition("/")[2]
        found[name] = sorted(map(repr, rows))
    return found


def count_and_correct(root, *options):
    run("count", f"{root}/in/**/*.txt*", "-o", f"{root}/counts", *options)
    run("correct", f"{root}/in", "-m", f"{root}/counts", "-o", f"{root}/run", *options)
    return tables(f"{root}/counts"), tables(f"{root}/run")


@pytest.fixture(scope="module")
def on_disk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disk")
    for name, data in INPUTS.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(data)
    return count_and_correct(folder)


@pytest.fixture
def stocked(s3):
    for name, data in INPUTS.items():
        s3.put(name, data)
    return s3


@pytest.mark.parametrize("runner", ["local", "dask"])
def test_the_tables_are_those_on_a_disk_despite_faults(stocked, on_disk, runner):
    faults = random.Random(0)
    stocked.fault = lambda _: faults.choice([500, 503, "cut", *[None] * 27])
    assert count_and_correct(stocked.bucket, "--runner", runner, "--workers", "2") == on_disk


def test_a_worker_asks_for_the_model_once_and_not_in_each_bundle(stocked):
    run("count", f"{stocked.bucket}/in/deep", "-o", f"{stocked.bucket}/counts")
    sent = pickle.dumps(Correction((f"{stocked.bucket}/counts",), Options()))
    pickle.loads(sent).load()
    stocked.seen.clear()
    pickle.loads(sent).load()
    assert stocked.seen == []


def test_an_outage_keeps_the_finished_parts(stocked, stored_model, monkeypatch):
    def written():
        return [seen for seen in stocked.seen if seen.method == "PUT" and "/finished/" in seen.path]

    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "2")
    arguments = "correct", f"{stocked.bucket}/in", "-m", stored_model[0], "--workers", "1", "-o"
    stocked.fault = lambda _: 503 if written() else None
    with pytest.raises(StoreError, match=r"the store failed.*run the command again"):
        run(*arguments, f"{stocked.bucket}/run")
    stocked.fault, first = None, written()[0]
    stocked.seen.clear()
    run(*arguments, f"{stocked.bucket}/run")
    assert written()
    assert first.path not in [seen.path for seen in written()]
    assert open_folder(f"{stocked.bucket}/run").manifest.tables["lines"] == NOISY.count(b"\n") * 609


def test_a_command_that_is_killed_as_it_publishes_finishes_the_next_time(stocked, on_disk):
    output = f"{stocked.bucket}/counts"
    run("count", stocked.put("old.txt", b"old words\n"), "-o", output)
    old, arguments = tables(output), ["count", f"{stocked.bucket}/in", "-o", output]
    with subprocess.Popen([sys.executable, "-m", "typobeam", *arguments]) as process:

        def kill(request):
            if request.method == "PUT" and request.path.endswith("/counts/manifest.json"):
                process.kill()
                return 503
            return None

        stocked.fault = kill
    stocked.fault = None
    assert (process.returncode, tables(output)) == (-signal.SIGKILL, old)
    run(*arguments)
    assert tables(output) == on_disk[0]
