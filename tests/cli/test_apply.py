"""`apply` writes what `correct` wrote, less the edits that were not chosen."""

import csv
import json
import random
import shutil
import zipfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl import Workbook, load_workbook

from typobeam import TypobeamError
from typobeam.sql import connect

LOG = "id,kind,text\n1,mail,Teh fery was late.\n2,chat,Teh fery was late.\n"
WORDS = ["teh fery", "Teh office", "was", "é😀", '"the"', "a,b", "\t", "tiket", "=1"]


@pytest.fixture
def correct(in_process, stored_model):
    models = " ".join(f"-m {folder}" for folder in stored_model)
    return lambda line: in_process(f"correct {line} {models} --workers 1")


def write_input(name, texts):
    rows = [{"n": n, "text": text, "note": texts[-n]} for n, text in enumerate(texts)]
    suffix = Path(name).suffix
    if suffix == ".txt":
        Path(name).write_bytes("\r\n".join(texts).encode() + b"\n\x00\xff\nteh fery\n")
    elif suffix == ".jsonl":
        lines = (json.dumps(row, separators=(",", " :")) for row in [*rows, {"text": None}])
        Path(name).write_text("\n".join(lines) + "\n{torn\n")
    elif suffix == ".json":
        Path(name).write_text(json.dumps(rows, indent=1))
    elif suffix == ".parquet":
        pq.write_table(pa.Table.from_pylist([row | {"x": float("nan")} for row in rows]), name)
    elif suffix == ".xlsx":
        book = Workbook()
        for row in [rows[0].keys(), *(row.values() for row in rows)]:
            book.active.append(list(row))
        book.save(name)
    else:
        with open(name, "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, rows[0], delimiter=";" if suffix == ".csv" else "\t")
            writer.writeheader()
            writer.writerows(rows)


def content(name):
    """A workbook holds the time when it was saved, and a manifest the command."""
    if name.endswith(".xlsx"):
        return list(load_workbook(name).active.values)
    if Path(name).is_dir():
        return {path.relative_to(name): path.read_bytes() for path in Path(name).rglob("*.parquet")}
    return Path(name).read_bytes()


@pytest.mark.parametrize(
    ("source", "columns", "outputs"),
    [
        ("in.txt", "", [".txt", ".tsv", "", ".txt --rewrite"]),
        ("in.csv", "--column text", [".csv.gz", ".xlsx", ".csv --rewrite"]),
        ("in.tsv", "--column note --column text", [".txt", ".json", "", ".tsv --rewrite"]),
        ("in.jsonl", "--column text", [".jsonl", ".txt", ".jsonl --rewrite"]),
        ("in.json", "--column text", [".json", ".json --rewrite"]),
        ("in.parquet", "--column text", [".parquet", ".parquet --rewrite"]),
        ("in.xlsx", "--column text", [".csv", ".xlsx --rewrite"]),
    ],
)
def test_no_choice_gives_the_bytes_of_correct(in_process, correct, source, columns, outputs):
    draw = random.Random(source)
    texts = [" ".join(draw.choices(WORDS, k=draw.randrange(6))) for _ in range(200)]
    write_input(source, ["Teh fery was late.", *texts])
    correct(f"{source} {columns} -o run")
    for output in outputs:
        correct(f"{source} {columns} --no-adapt -o corrected{output}")
        in_process(f"apply run --workers 1 -o applied{output}")
        suffix = output.partition(" ")[0]
        assert content(f"applied{suffix}") == content(f"corrected{suffix}"), output


def test_a_condition_reads_the_edit_its_row_and_its_decision(in_process, correct):
    Path("log.csv").write_text(LOG)
    Path("d.csv").write_text("typed,corrected,decision\nfery,ferry,boat\n")
    correct("log.csv -o run")
    chosen = in_process("apply run --where (input_kind='chat')and(error='spelling')and(start>0)")
    assert chosen == b"Teh fery was late.\nTeh ferry was late.\n"
    in_process("apply run --decisions d.csv --where decision>'' -o again")
    assert connect("again").sql("SELECT DISTINCT corrected FROM edits").fetchall() == [("boat",)]
    assert in_process("apply again --rewrite") == LOG.replace("fery", "boat").encode()
    for condition in "colour=1", "count(*)>1", "true;select(1)", "row_number()over()=1", "typed":
        with pytest.raises(TypobeamError, match=r"--where: .* The columns are source"):
            in_process(f"apply run --where {condition}")


@pytest.mark.parametrize(
    ("now", "message"),
    [
        (LOG.replace("chat", "call"), "log.csv, line 3, has changed"),
        (LOG.replace("2,chat,Teh fery was late.", " " * 25), "log.csv has changed"),
        (LOG + "3,mail,More.\n", "log.csv has changed"),
        (None, "log.csv has been moved or deleted"),
    ],
)
def test_a_changed_input_is_not_rewritten(in_process, correct, caplog, now, message):
    Path("log.csv").write_text(LOG)
    correct("log.csv -o run")
    Path("log.csv").write_text(now) if now else Path("log.csv").unlink()
    Path("out.csv").write_text("earlier")
    with pytest.raises(TypobeamError, match=message):
        in_process("apply run --rewrite -o out.csv")
    assert Path("out.csv").read_text() == "earlier"
    in_process("apply run -o out.csv")
    assert message in caplog.text
    assert Path("out.csv").read_text().endswith("The ferry was late.,2,chat\n")


def test_a_tree_of_many_batches_is_rewritten_from_anywhere(in_process, correct, monkeypatch):
    Path("logs/old").mkdir(parents=True)
    text = "".join(f"{n} Teh fery was late.\n" for n in range(12_000))
    Path("logs/a.txt").write_text(text)
    with zipfile.ZipFile("logs/old/b.zip", "w") as archive:
        archive.writestr("b.txt", "Teh fery was late.\n")
    correct("logs/a.txt logs/old/b.zip -o run")
    monkeypatch.chdir("logs")
    in_process("apply ../run --where line%2=1 --rewrite -o ../out")
    lines = Path("../out/a.txt").read_text().splitlines()
    assert lines == [f"{n} {'Teh fery' if n % 2 else 'The ferry'} was late." for n in range(12_000)]
    assert zipfile.Path("../out/old/b.zip", "b.txt").read_text() == "The ferry was late.\n"


def test_runs_of_the_first_release_are_applied(in_process, pytestconfig):
    shutil.copytree(pytestconfig.rootpath / "tests/fixtures/version-1", "old")
    for name in "run", "chords":
        lines = connect(f"old/{name}").sql("SELECT typed, corrected FROM lines").fetchall()
        for side, condition in enumerate(["error='none'", "error<>'none'"]):
            printed = in_process(f"apply old/{name} --where {condition}").decode()
            assert printed.splitlines() == [line[side] for line in lines]
    with pytest.raises(TypobeamError, match="has no corrected lines"):
        in_process("apply old/counts")
    with pytest.raises(TypobeamError, match="would overwrite the input"):
        in_process("apply old/run -o old/run")


def test_deciding_later_gives_what_deciding_at_once_does(in_process, correct):
    Path("log.csv").write_text(LOG)
    Path("d.csv").write_text("typed,corrected,decision\nfery,ferry,boat\nteh,the,reject\n")
    correct("log.csv -o run")
    in_process("apply run --decisions d.csv -o later")
    correct("log.csv --decisions d.csv -o once")
    assert content("later") == content("once")
    assert in_process("apply once") == b"Teh boat was late.\n" * 2
