import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from typobeam import Corrector
from typobeam.sql import register

TEXTS = ["teh ferry was late", None, "", "é 😀 becuase of the weather"]


@pytest.fixture(scope="module")
def corrector():
    return Corrector.load()


def test_correct_agrees_with_the_corrector_over_many_batches(corrector, tmp_path):
    texts = [text and f"{n} {text}" for n in range(3000) for text in TEXTS]
    pq.write_table(pa.table({"message": texts}), tmp_path / "t.parquet")
    connection = duckdb.connect(config={"threads": 3})
    register(connection, corrector)
    found = connection.sql(f"SELECT correct(message) FROM '{tmp_path}/t.parquet'").fetchall()
    assert [text for (text,) in found] == corrector.correct_batch(texts)
    assert found[0] == ("0 the ferry was late",)


def test_registering_again_replaces_the_function(corrector):
    connection = duckdb.connect()
    register(connection)
    assert connection.sql("SELECT correct('teh ferry'), correct(NULL)").fetchall() == [
        ("the ferry", None)
    ]
    register(connection, Corrector.load(words=["teh"]))
    assert connection.sql("SELECT correct('teh ferry')").fetchall() == [("teh ferry",)]


def test_the_command_has_the_function_and_needs_no_folder(typobeam, tmp_path):
    (tmp_path / "t.csv").write_text("id,message\n1,teh ferry was late\n")
    select = "SELECT correct(message) AS fixed FROM 't.csv'"
    done = typobeam("sql", "-c", select, "--format", "csv", cwd=tmp_path)
    assert done.stdout == "fixed\nthe ferry was late\n"
    failed = typobeam("sql", "-c", select, "-m", "missing", cwd=tmp_path, status=2)
    assert failed.stderr == f"typobeam: {tmp_path}/missing: no such folder.\n"
