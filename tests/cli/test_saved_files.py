"""Files as people save them, and outputs as they name them."""

import bz2
import csv
import gzip
import io
import json
import lzma
import os
import resource
import subprocess
import sys
import zipfile
from pathlib import Path

import duckdb
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from typobeam import TypobeamError
from typobeam.formats.output.spreadsheets import formula_guard
from typobeam.sql import connect, query

TYPED, MEANT = "It was late becuase of the rain.", "It was late because of the rain."


def rows_of(path):
    return list(csv.DictReader(io.StringIO(Path(path).read_text())))


def test_hive_partitions_become_columns(in_process):
    for folder in "day=2026-01-01/who=a%2Fb", "day=2026-01-02/who=__HIVE_DEFAULT_PARTITION__":
        Path("in", folder).mkdir(parents=True)
        pq.write_table(pa.table({"note": [TYPED]}), f"in/{folder}/a.parquet")
    Path("in/_common_metadata").write_bytes(b"PAR1")
    in_process("correct in -o out.parquet")
    assert pq.read_table("out.parquet").to_pylist() == [
        {"note": TYPED, "day": "2026-01-01", "who": "a/b", "corrected": MEANT},
        {"note": TYPED, "day": "2026-01-02", "who": None, "corrected": MEANT},
    ]
    Path("in/day=2026-01-01/a.jsonl").write_text(json.dumps({"text": TYPED}))
    in_process("correct in/*/*.jsonl -o out.jsonl")
    row = {"text": TYPED, "day": "2026-01-01", "corrected": MEANT}
    assert json.loads(Path("out.jsonl").read_text()) == row


def test_several_columns_are_all_corrected(in_process):
    Path("in.csv").write_text(f"id,subject,body\n1,Fine,{TYPED}\n2,Teh ferry,Fine\n")
    line = "correct in.csv --column subject --column body"
    assert in_process(line).decode() == f"Fine\t{MEANT}\nThe ferry\tFine\n"
    in_process(f"{line} -o out.csv")
    assert Path("out.csv").read_text().splitlines() == [
        "id,subject,body,subject_corrected,body_corrected",
        f"1,Fine,{TYPED},Fine,{MEANT}",
        "2,Teh ferry,Fine,The ferry,Fine",
    ]
    in_process(f"{line} -o run")
    assert pq.read_table("run/lines")["body_corrected"].to_pylist() == [MEANT, "Fine"]
    run = connect("run")
    edits = run.sql('SELECT line, "column", start, typed FROM edits').fetchall()
    assert edits == [(2, "body", 12, "becuase"), (3, "subject", 0, "Teh")]
    for found in query(run, "corrections-in-context"), query(run, "doubtful-edits", below=2):
        assert sorted(found["after"].to_pylist()) == [" ferry", " of the rain."]
    in_process("report run -o report.html")


def test_a_command_that_reads_one_column_refuses_two(typobeam):
    done = typobeam("count", "-", "--column", "a", "--column", "b", "-o", "out", status=2)
    assert "reads one --column" in done.stderr


def with_full_disk(*arguments, room, **options):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    command = [sys.executable, "-m", "typobeam", *arguments]
    return subprocess.run(command, preexec_fn=limit, stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.parametrize("line", [["correct", "in.txt"], ["sql", "-c", "SELECT repeat('a', 9000)"]])
def test_unbuffered_stdout_that_is_cut_short_fails(in_process, line):
    Path("in.txt").write_text("The ferry was late.\n" * 500)
    in_process("correct in.txt")  # Whatever must be cached is written while there is room.
    with open("out.txt", "wb") as out:
        done = with_full_disk(
            *line, room=1000, stdout=out, env=os.environ | {"PYTHONUNBUFFERED": "1"}
        )
    assert (done.returncode, done.stderr) == (2, "typobeam: file too large.\n")


def test_a_full_disk_leaves_no_database_to_block_the_next_run(in_process, pytestconfig):
    line = ["sql", str(pytestconfig.rootpath / "tests/fixtures/version-1/run"), "-o", "v.duckdb"]
    for room in 0, 5000:
        assert with_full_disk(*line, room=room).returncode == 2
        assert os.listdir() == []
    Path("v.duckdb").touch()
    in_process(" ".join(line))
    assert duckdb.connect("v.duckdb").sql("FROM lines").fetchall()


@pytest.mark.parametrize(
    ("line", "name", "frame", "filler"),
    [
        ("correct -o out.csv", "in.csv", 'id,text\n1,a b\n2,"%s"\n3,c d\n', "some words here\n"),
        ("count -o out", "in.csv", 'id,text\n1,a b\n2,"%s"\n3,c d\n', "some words here\n"),
        ("count -o out", "in.txt", "a b\nc d\n%s\ne f\n", "some words here "),
        ("correct", "in.json", '[{"text": "a"}, {}, {"text": "%s"}]', "some words here "),
    ],
)
def test_a_row_of_20_mib_is_refused(in_process, line, name, frame, filler):
    Path(name).write_text(frame % (filler * (20 << 16)))
    with pytest.raises(TypobeamError, match="line 3: longer than the limit of 16 MiB"):
        in_process(f"{line} {name}")
    assert os.listdir() == [name]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Made in 日本", "cp932"),
        ("Meeting with 山田 in 東京", "cp932"),
        ("Děkuji za vaši odpověď, přijdu zítra.", "cp1250"),
        ("Proszę o pomoc, to się nie udało.", "cp1250"),
        ("Signed by Zdzis\u0142awowi Ko\u0142odziejczakowi", "cp1250"),
        ("A következő vonat előbb jön.", "cp1250"),
        ("Teşekkür ederim, yarın görüşürüz.", "cp1254"),
        ("Ačiū, traukinys vėl vėluoja.", "cp1257"),
        ("The café isn’t open.", "mac-roman"),
    ],
)
def test_another_code_page_is_not_taken_for_windows_1252(in_process, text, encoding):
    Path("in.txt").write_bytes(f"It was late.\n{text}\nThe end.\n".encode(encoding))
    with pytest.raises(TypobeamError, match=f"as in --encoding {encoding}"):
        in_process("correct in.txt")
    assert text in in_process(f"correct in.txt --encoding {encoding} --min-confidence 1").decode()


def test_a_code_page_that_shows_late_or_is_declared_is_not_misread(in_process, caplog):
    Path("in.txt").write_bytes(b"1\n" * 200_000 + "Děkuji, přijdu.\n".encode("cp1250"))
    in_process("correct in.txt")
    assert "line 200001: not valid UTF-8" in caplog.text
    Path("in.html").write_bytes('<meta charset="windows-1250"><p>ř</p>'.encode("cp1250"))
    assert in_process("correct in.html --format html --min-confidence 1").decode() == "ř\n"


@pytest.mark.parametrize(
    "text",
    [
        "José, Søren, Zoë and Niccolò met in São Paulo.",
        "The dogs’ bowls cost £5 – “as” it’s said… at 25°C.",
        "Où est l’hôtel ? Très près d’ici, à côté du café.",
        "Größe und Maße für die Tür.",
        "¿Qué año es? ¡Mañana!",
        "Baë Lübî",
        "Ten o’ the clock.",
        "Þetta er góður dagur.",
    ],
)
def test_western_text_is_still_read_unasked(in_process, text):
    Path("in.txt").write_bytes(f"{text}\n".encode("cp1252"))
    assert in_process("correct in.txt --min-confidence 1").decode() == f"{text}\n"


def test_the_first_visible_sheet_is_read_unless_another_is_named(in_process):
    book = openpyxl.Workbook()
    for sheet, text in (book.active, "Hidden away."), (book.create_sheet("Shown"), TYPED):
        sheet.append(["id", "text"])
        sheet.append([1, text])
    book.active, book.worksheets[0].sheet_state = 1, "hidden"
    book.save("in.xlsx")
    assert in_process("correct in.xlsx").decode() == f"{MEANT}\n"
    for name in "sheet", "1":
        assert in_process(f"correct in.xlsx --sheet {name}") == b"Hidden away.\n"
    with pytest.raises(TypobeamError, match="no sheet 3; its sheets are Sheet, Shown"):
        in_process("correct in.xlsx --sheet 3")


@pytest.mark.parametrize(
    "line",
    [
        *("correct", "correct -o out.csv", "correct -o out.txt", "correct -o out"),
        *("correct --rewrite -o out.csv", "count -o out", "perturb -o out.csv", "adapt -o out"),
    ],
)
def test_a_run_that_rejects_every_row_fails(in_process, line):
    Path("in.jsonl").write_text('{"text": 1}\n{"text": {"a": "b"}}\n{"text": "cut\n')
    Path("out.csv").write_text("earlier")
    with pytest.raises(TypobeamError, match=r"every .* was rejected"):
        in_process(f"{line} in.jsonl")
    assert sorted(os.listdir()) == ["in.jsonl", "out.csv"]
    assert Path("out.csv").read_text() == "earlier"


def test_the_summary_and_the_report_count_the_same_words(typobeam, in_process, tmp_path):
    Path("in.txt").write_text("A well-known ferry - no. 5 - was late,again ...\n")
    summary = typobeam("correct", "in.txt", "-o", "run", cwd=tmp_path).stderr
    [row] = query(connect("run"), "summary").to_pylist()
    assert f"1 row, {row['words']} words" in summary
    assert row["words"] != len(Path("in.txt").read_text().split())


def test_nested_json_an_array_binary_parquet_and_zip_are_read(in_process):
    rows = [{"id": 1, "user": {"note": TYPED}}]
    Path("a.json").write_text(json.dumps(rows, indent=2))
    binary = pa.array([{"note": TYPED.encode()}, {"note": b"\xff"}])
    pq.write_table(pa.table({"user": binary}), "b.parquet")
    with zipfile.ZipFile("in.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write("a.json")
        archive.write("b.parquet")
        archive.writestr("c/d.jsonl", json.dumps(rows[0]).encode("utf-16"))
        archive.writestr("__MACOSX/._a.json", bytes(9))
    assert in_process("correct in.zip --column user.note").decode() == f"{MEANT}\n" * 3
    in_process("correct in.zip/a.json --column user.note -o out.json")
    assert json.loads(Path("out.json").read_text()) == [rows[0] | {"corrected": MEANT}]
    pq.write_table(pa.table({"id": [1], "text": [TYPED.encode()]}), "c.parquet")
    in_process("correct c.parquet -o out.csv")
    assert rows_of("out.csv") == [{"id": "1", "text": TYPED, "corrected": MEANT}]
    Path("cut.zip").write_bytes(Path("in.zip").read_bytes()[:-30])
    with pytest.raises(TypobeamError, match=r"cut\.zip: the zip archive is truncated"):
        in_process("correct cut.zip")


def test_count_reads_each_file_of_a_zip(in_process):
    with zipfile.ZipFile("in.zip", "w") as archive:
        archive.writestr("a.txt", "the ferry\n")
        archive.writestr("b.csv", "id,text\n1,the bus\n")
    in_process("count in.zip -o out")
    counts = dict(connect("out").sql("SELECT word, count FROM unigrams").fetchall())
    assert (counts["the"], counts["bus"], "id" in counts) == (2, 1, False)


@pytest.mark.parametrize(
    ("name", "unpack"),
    [
        ("out.csv.gz", gzip.decompress),
        ("out.tsv.bz2", bz2.decompress),
        ("out.json.xz", lzma.decompress),
        ("out.jsonl.zst", lambda data: pa.input_stream(pa.py_buffer(data), "zstd").read()),
        ("out.txt.zip", lambda data: zipfile.ZipFile(io.BytesIO(data)).read("out.txt")),
    ],
)
def test_a_compressed_name_gives_a_compressed_file(in_process, name, unpack):
    Path("in.csv").write_text(f"id,text\n007,{TYPED}\n008,Fine\n")
    for output in name, Path(name).stem:
        in_process(f"correct in.csv -o {output}")
    assert unpack(Path(name).read_bytes()) == Path(Path(name).stem).read_bytes()
    assert MEANT.encode() in unpack(Path(name).read_bytes())


CELLS = ["=1+1", "+A1", "@SUM(A1)", "#N/A", "-5", "007", "a\x07\r\nb _x0041_"]


def test_no_text_becomes_a_formula_in_a_workbook(in_process):
    pq.write_table(pa.table({"text": CELLS, "=n": [1, 2**60, *range(5)]}), "in.parquet")
    in_process("correct in.parquet -o out.xlsx")
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert {cell.data_type for cell in (*sheet["A"], *sheet["C"], *sheet[1])} == {"s"}
    assert [cell.value for cell in sheet["B"][1:3]] == [1, str(2**60)]
    in_process("correct out.xlsx --column text -o back.parquet")
    assert pq.read_table("back.parquet")["text"].to_pylist() == CELLS
    Path("long.txt").write_text("a " * 20_000)
    with pytest.raises(TypobeamError, match="32,767 characters in a cell"):
        in_process("correct long.txt -o long.xlsx")


def test_a_csv_keeps_its_cells_and_warns_once_or_guards_them(in_process, caplog, monkeypatch):
    monkeypatch.setattr(formula_guard, "has_warned", False)
    Path("in.txt").write_text("\n".join(CELLS[:6]))
    in_process("correct in.txt -o out.csv")
    assert [row["typed"] for row in rows_of("out.csv")] == CELLS[:6]
    assert caplog.text.count("--escape-formulas") == 1
    in_process("correct in.txt -o out.csv --escape-formulas")
    guarded = [f"'{cell}" for cell in CELLS[:3]] + CELLS[3:6]
    assert [row["corrected"] for row in rows_of("out.csv")] == guarded
