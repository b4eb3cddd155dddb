import csv
import datetime
import decimal
import json
import os
import pickle

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from typobeam import TypobeamError
from typobeam.formats.input.folders import open_folder
from typobeam.formats.input.sources import open_sources
from typobeam.formats.input.splits import read_table, read_whole
from typobeam.formats.output.outputs import output_folder, output_rows
from typobeam.formats.output.writers import row_writer
from typobeam.formats.storage.files import new_file
from typobeam.formats.text.rejects import Reject, reject_table
from typobeam.schemas.tables import LINES, REJECTS, WORDS


def words(*values):
    return pa.table({"word": values}, WORDS)


def make(path, *values, inputs=()):
    with output_folder(str(path), "test", {}, inputs, {"words": WORDS}) as parts:
        parts.write("words", "0", words(*values))
    return open_folder(str(path))


def resumable(path, source, **settings):
    return output_folder(str(path), "test", settings, [str(source)], {"words": WORDS}, resume=True)


def test_a_folder_has_a_manifest_and_tables_that_plain_duckdb_reads(tmp_path):
    with output_folder(f"{tmp_path}/a/b/", "test", {"n": 1}, [], {"rejects": REJECTS}) as parts:
        worker = pickle.loads(pickle.dumps(parts))
        for key in ("2", "1", "2"):
            worker.write("words", key, words(key))
            worker.finish(key, rows=1)
        assert not (tmp_path / "a/b").exists()
    folder = open_folder(f"{tmp_path}/a/b")
    assert folder.manifest.tables == {"rejects": 0, "words": 2}
    assert folder.manifest.counts == parts.totals() == {"rows": 2}
    assert folder.read("words") == words("1", "2")
    assert duckdb.sql(f"FROM '{tmp_path}/a/b/rejects/*.parquet'").columns == REJECTS.names
    assert os.listdir(tmp_path / "a") == ["b"]


@pytest.mark.parametrize("error", [TypobeamError, OSError, KeyboardInterrupt])
def test_a_failed_run_leaves_the_earlier_output_and_nothing_else(tmp_path, error):
    make(tmp_path / "out", "old")
    with pytest.raises(error), output_folder(f"{tmp_path}/out", "test", {}, []) as parts:
        parts.write("words", "0", words("new"))
        raise error
    assert open_folder(f"{tmp_path}/out").read("words") == words("old")
    assert os.listdir(tmp_path) == ["out"]
    assert make(tmp_path / "out", "new").read("words") == words("new")


def test_an_output_caught_in_mid_swap_is_put_back(tmp_path):
    make(tmp_path / "out", "old")
    (tmp_path / "out").rename(tmp_path / ".out.typobeam-old")
    with pytest.raises(OSError), output_folder(f"{tmp_path}/out", "test", {}, []):
        raise OSError
    assert open_folder(f"{tmp_path}/out").read("words") == words("old")


@pytest.mark.parametrize("stranger", ["notes.txt", "words/mine.parquet", "manifest.json"])
def test_a_folder_holding_someone_elses_file_is_not_replaced(tmp_path, stranger):
    make(tmp_path / "out", "old")
    (tmp_path / "out" / stranger).write_text("{}")
    with pytest.raises(TypobeamError, match=stranger):
        make(tmp_path / "out", "new")
    assert (tmp_path / "out" / stranger).read_text() == "{}"


def test_inputs_are_never_overwritten_even_through_a_link(tmp_path):
    part = make(tmp_path / "out", "old").files("words")[0]
    (tmp_path / "link").symlink_to(tmp_path / "out")
    with pytest.raises(TypobeamError, match="would overwrite the input"):
        make(tmp_path / "link", "new", inputs=[part])
    with pytest.raises(TypobeamError, match="would overwrite the input"), new_file(part, [part]):
        pass


def test_a_second_run_on_one_output_is_turned_away(tmp_path):
    with output_folder(f"{tmp_path}/out", "test", {}, []) as parts:
        parts.write("words", "0", words("first"))
        with pytest.raises(TypobeamError, match="another run is writing here"):
            make(tmp_path / "out", "second")
    assert open_folder(f"{tmp_path}/out").read("words") == words("first")


@pytest.mark.parametrize("change", [None, "input", "settings"])
def test_finished_parts_are_reused_only_for_the_same_job(tmp_path, change):
    source = tmp_path / "input.txt"
    source.write_text("one")
    with pytest.raises(KeyboardInterrupt), resumable(tmp_path / "out", source, order=3) as parts:
        parts.write("words", "0", words("kept"))
        parts.finish("0", rows=1)
        raise KeyboardInterrupt
    if change == "input":
        source.write_text("another")
    with resumable(tmp_path / "out", source, order=2 if change == "settings" else 3) as parts:
        assert parts.is_finished("0") == (change is None)
    assert open_folder(f"{tmp_path}/out").manifest.tables == {"words": change is None}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda part: part.unlink(), "words has 0 rows"),
        (lambda part: part.write_bytes(part.read_bytes()[:50]), "damaged or truncated"),
        (
            lambda part: part.write_bytes(part.read_bytes().replace(b"needle", b"noodle", 1)),
            "damaged",
        ),
        (lambda part: pq.write_table(pa.table({"other": [1]}), part), "has no column word"),
        (lambda part: (part.parents[1] / "manifest.json").write_text("{"), "json is damaged"),
        (lambda part: (part.parents[1] / "manifest.json").unlink(), "has no manifest.json"),
        (
            lambda part: (part.parents[1] / "manifest.json").write_text('{"format_version": 2}'),
            "format version 2, newer.*Upgrade",
        ),
    ],
)
def test_damage_is_named(tmp_path, damage, message):
    make(tmp_path / "out", "needle")
    damage(tmp_path / "out/words/part-0.parquet")
    with pytest.raises(TypobeamError, match=message):
        open_folder(f"{tmp_path}/out").read("words", WORDS)


def test_the_digest_follows_content_alone(tmp_path):
    digests = [make(tmp_path / str(n), w).digest("words") for n, w in enumerate(["a", "a", "b"])]
    assert digests[0] == digests[1] != digests[2]


def test_a_file_gets_rows_in_order_and_rejects_beside_it(tmp_path):
    with output_rows(f"{tmp_path}/out.tsv", "test", {}, [], {"lines": LINES}) as parts:
        for key in "21":
            parts.write("lines", key, pa.table([["in"], [1], [f'"{key}'], [None]], LINES))
        parts.write("rejects", "1", reject_table("in", [Reject(3, "why", "raw")]))
    assert (tmp_path / "out.tsv").read_text() == 'typed\tcorrected\n"1\t\n"2\t\n'
    assert json.loads((tmp_path / "out.tsv.rejects.jsonl").read_text())["line"] == 3
    assert len(os.listdir(tmp_path)) == 2


def test_object_stores_are_read_and_written(tmp_path):
    pytest.importorskip("fsspec")
    bucket = f"fsspec+memory://bucket/{tmp_path.name}"
    with new_file(f"{bucket}/in/a.txt") as file:
        file.write(b"stored line\n")
    for pattern in (f"{bucket}/in", f"{bucket}/in/*.txt"):
        assert read_whole(*open_sources([pattern])).text.to_pylist() == ["stored line"]
    make(f"{bucket}/out", "old")
    assert make(f"{bucket}/out", "new").read("words") == words("new")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.lists(st.sampled_from([*'a ,\t"\n\\é', "\r\n"]), max_size=8).map("".join), max_size=6
    ),
    st.sampled_from([",", "\t"]),
)
def test_delimited_output_is_read_back_by_the_csv_module_and_by_us(tmp_path, texts, delimiter):
    table = pa.table({"id": ["007"] * len(texts), "text": texts}).cast(
        pa.schema({"id": pa.string(), "text": pa.string()})
    )
    path = f"{tmp_path}/out.{'csv' if delimiter == ',' else 'tsv'}"
    with row_writer(path, table.schema, quoted=True) as write:
        write(table)
    with open(path, newline="", encoding="utf-8") as file:
        assert list(csv.DictReader(file, delimiter=delimiter)) == table.to_pylist()
    # A tab after a line break makes what could as well be two rows with bare quotation marks.
    if delimiter == "," or not any("\t" in text.partition("\n")[2] for text in texts):
        assert read_table(path).columns == table


def test_typed_values_are_spelt_exactly(tmp_path):
    row = {
        "day": datetime.date(2026, 3, 1),
        "price": decimal.Decimal("1.10"),
        "tags": {"a": [1, None]},
        "none": None,
        "text": "two\nlines",
    }
    table = pa.Table.from_pylist([row])
    for name in ("out.jsonl", "out.csv", "out.txt", "out.parquet"):
        with row_writer(f"{tmp_path}/{name}", table.schema, text="text") as write:
            write(table)
    assert (tmp_path / "out.jsonl").read_text() == (
        '{"day": "2026-03-01", "price": 1.10, "tags": {"a": [1, null]}, "none": null, '
        '"text": "two\\nlines"}\n'
    )
    assert (tmp_path / "out.csv").read_text() == (
        'day,price,tags,none,text\n2026-03-01,1.10,"{""a"": [1, null]}",,"two\nlines"\n'
    )
    assert (tmp_path / "out.txt").read_text() == "two lines\n"
    assert pq.read_table(tmp_path / "out.parquet").to_pylist() == [row]
