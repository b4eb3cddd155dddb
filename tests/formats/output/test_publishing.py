"""A reader gets the old output or the new, wherever a run stops, and the same run finishes."""

import itertools
import os
import threading

import pyarrow as pa
import pytest

from typobeam import TypobeamError
from typobeam.formats.input.folders import open_folder
from typobeam.formats.output import publishing, staging
from typobeam.formats.output.outputs import output_folder
from typobeam.formats.storage.files import list_folder
from typobeam.formats.storage.stores import StoreError
from typobeam.sql import connect


def make(path, word, before_publishing=lambda: None):
    with output_folder(path, "test", {"word": word}, [], resume=True) as parts:
        if not parts.is_finished("0"):
            parts.write("words", "0", pa.table({"word": [word]}))
            parts.finish("0", rows=1)
        parts.write(word, "0", pa.table({"word": [word]}))
        before_publishing()


def seen(path):
    try:
        words = open_folder(path).read("words")["word"].to_pylist()
    except TypobeamError as error:
        assert "no such folder" in str(error) or "has no manifest" in str(error)
        return None
    assert connect(path).sql("FROM words").fetchall() == [tuple(words)]
    return words[0]


@pytest.mark.parametrize(("old", "is_kill"), [("old", True), (None, False)])
def test_a_kill_or_one_refusal_at_each_step_in_a_store(s3, old, is_kill):
    """To the store, a killed run is one from which no further request arrives."""
    results = []
    for step in itertools.count():
        path = f"{s3.bucket}/{step}/out"
        if old:
            make(path, old)
        changes = []

        def kill(request, changes=changes, step=step):
            is_change = request.method not in ("GET", "HEAD")
            changes += [request.path] * is_change
            is_due = len(changes) > step if is_kill else is_change and len(changes) == step + 1
            return 403 if is_due else None

        try:
            make(path, "new", lambda: setattr(s3, "fault", kill))
            assert len(changes) <= step, "a refusal went unnoticed"
            break
        except StoreError:
            s3.fault = None
        results.append(seen(path))
        make(path, "new")
        assert open_folder(path).read("words")["word"].to_pylist() == ["new"]
        left = [key.split("/")[1:3] for key in s3.objects() if key.startswith(f"{step}/")]
        assert left == [["out", name] for name in ("manifest.json", "new", "words")]
    assert [result for result, _ in itertools.groupby(results)] == [old, "new"]


def write_both(path, word, before_publishing=lambda: None):
    with output_folder(path, "test", {"word": word}, [], resume=True) as parts:
        parts.write("lines", "0", pa.table({"word": [word]}))
        parts.finish("0", rows=1)
        before_publishing()
        parts.write("edits", "0", pa.table({"word": [word]}))


def both(path):
    """Read through the manifest, and check that nothing else lies there for other tools to find."""
    folder = open_folder(path)
    assert sum(entry.is_file for entry in list_folder(path, recursive=True).values()) == 3
    return [folder.read(name)["word"].to_pylist() for name in ("lines", "edits")]


def test_two_runs_that_overlap_in_a_store_do_not_mix(s3):
    path = f"{s3.bucket}/out"
    write_both(path, "slow", lambda: write_both(path, "quick"))
    assert both(path) == [["slow"], ["slow"]]
    assert len(s3.objects()) == 3


def test_of_two_runs_of_one_job_the_later_takes_over(s3):
    path = f"{s3.bucket}/out"
    with pytest.raises(TypobeamError, match="another run has taken over"):
        write_both(path, "same", lambda: write_both(path, "same"))
    assert both(path) == [["same"], ["same"]]


@pytest.mark.parametrize("step", ["copy_file", "new_file", "unfinished_runs", "open_folder"])
def test_a_whole_run_within_each_step_of_anothers_publishing(s3, monkeypatch, step):
    path, original, once = f"{s3.bucket}/out", getattr(publishing, step), threading.Lock()
    write_both(path, "old")

    def interrupted(*arguments):
        if once.acquire(blocking=False):
            write_both(path, "quick")
        return original(*arguments)

    write_both(path, "slow", lambda: monkeypatch.setattr(publishing, step, interrupted))
    assert once.locked()
    assert both(path) in ([["slow"], ["slow"]], [["quick"], ["quick"]])


def test_what_another_job_left_in_a_store_goes_after_a_day(s3, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_both(f"{s3.bucket}/out", "killed", interrupt)
    write_both(f"{s3.bucket}/out", "new")
    assert len(s3.objects()) > 3
    monkeypatch.setattr(staging, "_STALE_SECONDS", -5)
    write_both(f"{s3.bucket}/out", "newer")
    assert len(s3.objects()) == 3


def test_a_kill_between_the_renames_on_a_disk(tmp_path):
    path = str(tmp_path / "out")
    make(path, "old")
    os.rename(path, tmp_path / ".out.typobeam-old")
    assert seen(path) == "old"
    make(path, "new")
    assert (seen(path), os.listdir(tmp_path)) == ("new", ["out"])


def test_a_reader_that_was_overtaken_is_told_so(s3):
    make(f"{s3.bucket}/out", "old")
    reader = open_folder(f"{s3.bucket}/out")
    make(f"{s3.bucket}/out", "new")
    with pytest.raises(TypobeamError, match="was replaced while it was read"):
        reader.read("words")


def test_a_stored_folder_of_the_first_release_is_replaced_and_other_files_are_not(s3, stored_model):
    for folder, _, names in os.walk(stored_model[0]):
        for path in (os.path.join(folder, name) for name in names):
            with open(path, "rb") as file:
                s3.put(f"out/{os.path.relpath(path, stored_model[0])}", file.read())
    assert len(open_folder(f"{s3.bucket}/out").read("unigrams"))
    make(f"{s3.bucket}/out", "new")
    assert len(s3.objects()) == 3
    s3.put("out/words/notes.txt", b"mine")
    with pytest.raises(TypobeamError, match=r"holds words/notes\.txt"):
        make(f"{s3.bucket}/out", "newer")
    with pytest.raises(TypobeamError, match="a whole bucket"):
        make(s3.bucket, "newer")
