import shutil

import duckdb
import pyarrow.parquet as pq
import pytest

from typobeam import TypobeamError
from typobeam.sql import connect, query
from typobeam.sql.connection import save_views

LINE = "{teh|the|non-word|0.9} cat"


def count(connection, table):
    return connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


@pytest.mark.parametrize(
    "name",
    ["it's", 'a"b', "x'; DROP TABLE edits; --", "r[12]", "r*", "r?", "line=7", "a\\b", "å 😀"],
)
def test_a_folder_name_is_only_a_name(make_run, name):
    other = make_run("r1", LINE, LINE)
    folder = make_run(name, LINE)
    assert connect(folder).execute("SELECT line, typed FROM edits").fetchall() == [(1, "teh")]
    both = connect(folder, other).execute("SELECT run, count(*) FROM edits GROUP BY 1 ORDER BY 2")
    assert both.fetchall() == [(str(folder), 1), (str(other), 2)]


def test_one_folder_has_exactly_its_tables_columns(run):
    names = pq.read_table(run / "edits").column_names
    assert connect(run).table("edits").columns == names


def test_a_folder_named_twice_counts_once(run):
    assert count(connect(run, f"{run}/", run / ".." / run.name), "edits") == 6


def test_a_folder_is_read_by_its_address(run):
    assert query(connect(run.as_uri()), "summary") == query(connect(run), "summary")


def test_runs_lists_the_folders_in_order(run, counts):
    found = connect(counts, run).execute("SELECT position, run, command FROM runs").fetchall()
    assert found == [(1, str(counts), "count"), (2, str(run), "correct")]


def test_views_follow_a_job_that_is_still_writing(make_run):
    folder = make_run("live", LINE)
    connection = connect(folder)
    [part] = (folder / "edits").iterdir()
    for draft in (".draft.tmp", ".draft.parquet"):
        (folder / "edits" / draft).write_bytes(part.read_bytes()[:40])
    assert count(connection, "edits") == 1
    shutil.copy(part, part.with_name("part-later.parquet"))
    assert count(connection, "edits") == count(connect(folder), "edits") == 2


def test_a_lost_or_truncated_part_is_reported(make_run):
    folder = make_run("run", LINE)
    [part] = (folder / "edits").iterdir()
    pq.write_table(pq.read_table(part).slice(0, 0), part)
    with pytest.raises(TypobeamError, match=r"0 of its 1 rows\. Run `typobeam correct` again"):
        connect(folder)
    part.write_bytes(part.read_bytes()[:-9])
    with pytest.raises(TypobeamError, match="`edits` is damaged"):
        connect(folder)


def test_saved_views_work_from_elsewhere_and_spare_the_users_tables(
    run, counts, tmp_path, monkeypatch
):
    database = str(tmp_path / "views.duckdb")
    save_views([str(counts)], database)
    with duckdb.connect(database) as connection:
        connection.execute("CREATE TABLE notes AS SELECT 1")
    monkeypatch.chdir(run.parent)
    save_views([run.name], database)
    monkeypatch.chdir(tmp_path)
    with duckdb.connect(database, read_only=True) as connection:
        tables = {name for (name,) in connection.execute("SHOW TABLES").fetchall()}
        assert tables == {"confusions", "edits", "lines", "notes", "runs"}
        assert query(connection, "summary") == query(connect(run), "summary")


def test_a_file_that_is_no_database_is_left_alone(run, tmp_path):
    database = tmp_path / "notes.duckdb"
    database.write_text("my notes")
    with pytest.raises(TypobeamError, match="not a valid DuckDB"):
        save_views([str(run)], str(database))
    assert database.read_text() == "my notes"
