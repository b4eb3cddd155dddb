"""The commands on Beam's portable job service, whose protocol Flink, Spark and Dataflow speak.

The workers are other processes, and start with an empty cache of their own.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from typobeam.formats.input.folders import open_folder
from typobeam.locations import cache_folder

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """Give the flags that submit a job, and the workers' cache."""
    cache = tmp_path_factory.mktemp("cache")
    # Unoptimised kernels compile in less time, and give the same results.
    environment = {"TYPOBEAM_CACHE": str(cache), "PYTHONPATH": str(ROOT), "NUMBA_OPT": "0"}
    with subprocess.Popen(
        [sys.executable, Path(__file__).with_name("job_service.py")],
        env=os.environ | environment,
        cwd=cache,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as process:
        flags = [
            "--runner=PortableRunner",
            f"--job_endpoint=127.0.0.1:{int(process.stdout.readline())}",
            "--environment_type=beam:env:harness_subprocess_python:v1",
            f"--environment_config={sys.executable} -m apache_beam.runners.worker.sdk_worker_main",
            "--sdk_location=container",
        ]
        yield flags, cache


def contents(path):
    folder = open_folder(str(path))
    tables = {n: sorted(map(repr, folder.read(n).to_pylist())) for n in folder.manifest.tables}
    return tables, folder.manifest.counts


def stamps(cache):
    """An entry that was copied has the dates of the original, and one that was built has not."""
    return {
        path.parent.name: json.loads(path.read_text())["files"]
        for path in cache.glob("models/*/contents.json")
    }


def test_count_correct_and_score_give_the_local_tables(typobeam, service, tmp_path, stored_model):
    flags, cache = service
    shutil.copy(ROOT / "examples/corpus.txt", tmp_path)
    # Large enough that the workers must look for its keys, and number its lines.
    rows = [{"text": line} for line in (ROOT / "examples/noisy.txt").read_text().splitlines()]
    rows += [{"text": "teh", "pad": "x" * 999}] * 1100 + [{"late": 7}]
    (tmp_path / "in.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    for name, *arguments in [
        ["count", "corpus.txt"],
        ["correct", "in.jsonl", "-m", "count", "-m", stored_model[1]],
        ["score", "in.jsonl", "-m", "count", f"--temp_location={tmp_path}/temporary"],
    ]:
        typobeam(name, *arguments, "-o", name, cwd=tmp_path)
        done = typobeam(name, *arguments, "-o", "remote", *flags, cwd=tmp_path)
        assert contents(tmp_path / "remote") == contents(tmp_path / name)
        assert done.stderr.count("has been submitted") == 1
    assert list(cache.glob("kernels/*"))
    fetched, launchers = stamps(cache), stamps(cache_folder())
    assert {name.partition("-")[0] for name in fetched} >= {"dictionary", "languagemodel", "scorer"}
    assert fetched == {name: launchers[name] for name in fetched}
    assert list(tmp_path.glob("temporary/typobeam-cache/scorer-*"))


def test_a_workers_error_is_one_line(typobeam, service, tmp_path):
    (tmp_path / "in.csv").write_text("id,text\n1,a b\n2,c,d\n")
    done = typobeam("count", "in.csv", "--strict", "-o", "out", *service[0], cwd=tmp_path, status=2)
    assert done.stderr.endswith("typobeam: in.csv, line 3: found 3 columns, expected 2.\n")
    assert os.listdir(tmp_path) == ["in.csv"]
