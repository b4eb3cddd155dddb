import datetime
import gzip
import os
import zipfile
from pathlib import Path

import duckdb
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.chart import BarChart
from openpyxl.styles import Font

from typobeam import TypobeamError
from typobeam.formats.storage.files import expand, new_file, open_stored
from typobeam.formats.storage.stores import headers_of

TYPED, MEANT = "It was late becuase of the rain.", "It was late because of the rain."
TABLE = 'Tickets\r\n\r\nid;subject;body\r\n007;{0};"""{0}"""\r\nbad row becuase\r\n'


def test_a_file_comes_back_under_any_name_and_on_stdout(typobeam, in_process, tmp_path):
    Path("in.csv").write_bytes(TABLE.format(TYPED).encode("utf-16"))
    columns = "--column", "subject", "--column", "body"
    done = typobeam("correct", "in.csv", "--rewrite", *columns, "-o", "fixed", cwd=tmp_path)
    assert Path("fixed").read_bytes() == TABLE.format(MEANT).encode("utf-16")
    assert "Rejected 1 row, kept in the output" in done.stderr
    assert "2 edits" in done.stderr
    assert in_process(f"correct in.csv --rewrite {' '.join(columns)}") == Path("fixed").read_bytes()
    assert sorted(os.listdir()) == ["fixed", "in.csv"]


def test_stdin_is_rewritten_too(typobeam):
    text = "{0}\r\n\r\n    {1}"
    arguments = "correct", "--rewrite", "--format", "markdown"
    done = typobeam(*arguments, stdin=text.format(TYPED, TYPED).encode())
    assert done.stdout == text.format(MEANT, TYPED).encode()


def tree(root, text):
    files = {
        "notes.txt": text.encode(),
        "deep/er/page.md": f"{text}\n```\n{TYPED}\n```\n".encode(),
        "day=1/a.csv.gz": gzip.compress(f"id,message\n1,{text}\n".encode()),
        "deep/other.csv": f"a,b\n1,{TYPED}\n".encode(),
        "code.py": f"# {TYPED}".encode(),
        "run": f"#!/bin/sh\necho {TYPED}".encode(),
        ".hidden/x.txt": TYPED.encode(),
        "picture.png": bytes(range(256)),
        "empty.txt": b"",
    }
    for name, data in files.items():
        Path(root, name).parent.mkdir(parents=True, exist_ok=True)
        Path(root, name).write_bytes(data)
    Path(root, "run").chmod(0o755)
    Path(root, "nothing").mkdir()
    with zipfile.ZipFile(f"{root}/pack.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.mkdir("inner")
        archive.writestr("inner/a.txt", text)
        archive.writestr("b.js", TYPED)


def contents(root):
    def unpacked(path):
        if path.suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                return [(e.filename, e.compress_type, archive.read(e)) for e in archive.infolist()]
        return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()

    return {
        path.relative_to(root): path.is_file() and (unpacked(path), path.stat().st_mode)
        for path in Path(root).rglob("*")
    }


def test_a_folder_gives_a_folder_of_the_same_shape(in_process, caplog):
    tree("in", TYPED)
    tree("meant", MEANT)
    for _ in range(2):
        in_process("correct in --rewrite --column message -o out --workers 2")
        assert contents("out") == contents("meant")
    assert "Copied unchanged: in/deep/other.csv has no column message" in caplog.text
    assert sorted(os.listdir()) == ["in", "meant", "out"]


def test_no_input_and_no_other_file_is_overwritten(in_process):
    tree("in", TYPED)
    Path("mine").mkdir()
    Path("mine/thesis.txt").write_text("mine")
    before = contents(".")
    for line, message in [
        ("in -o in", "overwrite the input"),
        ("in/notes.txt -o in", "overwrite the input"),
        ("in -o mine", "holds thesis.txt"),
        ("in", "with -o"),
    ]:
        with pytest.raises(TypobeamError, match=message):
            in_process(f"correct --rewrite {line}")
    assert contents(".") == before


def test_a_folder_of_namesakes_is_replaced_only_by_force(in_process):
    for folder in "site", "mine", "edited":
        Path(folder).mkdir()
    Path("site/index.md").write_text(TYPED)
    Path("mine/index.md").write_text("My thesis, of which there is no other copy.")
    Path("edited/index.md").write_text(f"{MEANT} So we stayed at home.")
    before = contents(".")
    for line in "site -o mine", "site -o edited", "site/index.md -o mine":
        with pytest.raises(TypobeamError, match=r"index\.md, which is no rewrite.*--force"):
            in_process(f"correct --rewrite {line}")
    assert contents(".") == before
    Path("mine/other.txt").touch()
    in_process("correct site --rewrite -o mine --force")
    assert [(path.name, path.read_text()) for path in Path("mine").iterdir()] == [
        ("index.md", MEANT)
    ]
    Path("site/index.md").write_text("Quite another page.")
    in_process("correct site --rewrite -o mine")
    assert Path("mine/index.md").read_text() == "Quite another page."


def test_a_rewrite_of_which_there_is_no_record_is_known_by_its_text(in_process):
    for root, text in ("in", TYPED), ("out", MEANT):
        tree(root, text)
        pq.write_table(pa.table({"message": [text]}), f"{root}/a.parquet")
        book = openpyxl.Workbook()
        book.active["A1"], book.active["A2"] = "message", text
        book.save(f"{root}/a.xlsx")
    Path("in/notes.txt").write_text(f"A new line.\n{TYPED}")
    in_process("correct in --rewrite --column message -o out")
    assert Path("out/notes.txt").read_text() == f"A new line.\n{MEANT}"


def test_several_files_keep_their_places_and_an_output_within_the_input_is_not_read(in_process):
    tree("in", TYPED)
    in_process("correct in/notes.txt in/deep/**/*.md --rewrite -o in/deep/out")
    found = {str(name) for name, file in contents("in/deep/out").items() if file}
    assert found == {"notes.txt", "deep/er/page.md"}
    for _ in range(2):
        in_process("correct in/deep/er --rewrite -o in/deep/er/out")
    assert os.listdir("in/deep/er/out") == ["page.md"]


def test_parquet_keeps_its_schema_row_groups_and_compression(in_process):
    def table(text):
        texts = [text, None, "Fine."] * 3
        return pa.table(
            {
                "id": pa.array(range(9), pa.int8()),
                "plain": pa.array(texts, pa.large_string()),
                "raw": pa.array(texts).cast(pa.binary()),
                "kind": pa.array(texts).dictionary_encode(),
                "user": [None, *({"note": text, "other": TYPED} for text in texts[1:])],
                "when": pa.array([datetime.datetime(2026, 1, 2)] * 9, pa.timestamp("ms", "UTC")),
            },
            metadata={"mine": "kept"},
        )

    pq.write_table(table(TYPED), "in.parquet", row_group_size=4, compression="zstd")
    columns = "--column plain --column raw --column kind --column user.note"
    in_process(f"correct in.parquet --rewrite {columns} -o out.parquet")
    before, after = pq.ParquetFile("in.parquet"), pq.ParquetFile("out.parquet")
    assert after.read().to_pylist() == table(MEANT).to_pylist()
    assert after.schema_arrow.equals(before.schema_arrow, check_metadata=True)
    assert after.schema.equals(before.schema)
    assert (after.num_row_groups, after.metadata.row_group(0).column(1).compression) == (3, "ZSTD")


def test_what_cannot_be_kept_is_said(in_process, caplog):
    duckdb.sql(f"COPY (SELECT '{TYPED}' AS text, INTERVAL 1 DAY AS wait) TO 'in.parquet'")
    in_process("correct in.parquet --rewrite -o out.csv")
    assert "out.csv gets the format and compression of in.parquet" in caplog.text
    assert "column wait keeps its bytes, but Arrow cannot write its type" in caplog.text
    Path("in.html").write_text(html := "It was late <b>b</b>ecuase of the rain.")
    assert in_process("correct in.html --rewrite").decode() == html
    assert "Corrections left out" in caplog.text


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_workbook_keeps_its_other_sheets_and_formats(in_process):
    book = openpyxl.Workbook()
    book.active.append(["text", TYPED])
    sheet = book.create_sheet("Tickets")
    bold = TextBlock(InlineFont(b=True), "R&D: ")
    for row in [["Title"], ["id", "text", "note"], [1, TYPED, TYPED], [2, "=B3"]]:
        sheet.append(row)
    sheet["B5"], sheet["B3"].font = CellRichText(bold, TYPED), Font(italic=True)
    sheet.add_chart(BarChart(), "E1")
    book.save("in.xlsx")
    in_process("correct in.xlsx --rewrite --sheet tickets -o out.xlsx")
    first, sheet = openpyxl.load_workbook("out.xlsx", rich_text=True)
    assert [cell.value for cell in sheet["B"][2:]] == [MEANT, "=B3", CellRichText(bold, MEANT)]
    assert (first["B1"].value, sheet["C3"].value, sheet["B3"].font.i) == (TYPED, TYPED, True)
    before, after = parts_of("in.xlsx"), parts_of("out.xlsx")
    assert list(after) == list(before)
    changed = {name for name in before if before[name] != after[name]}
    assert changed <= {"xl/worksheets/sheet2.xml", "xl/sharedStrings.xml"}


def test_a_folder_in_an_object_store_is_rewritten_there(in_process, s3):
    for name, text in {"a.txt": TYPED, "deep/b.py": TYPED}.items():
        with new_file(f"{s3.bucket}/in/{name}") as file:
            file.write(text.encode())
    in_process(f"correct {s3.bucket}/in --rewrite -o {s3.bucket}/out")
    found = {path: open_stored(path).read().decode() for path in expand([f"{s3.bucket}/out"])}
    assert found == {f"{s3.bucket}/out/a.txt": MEANT, f"{s3.bucket}/out/deep/b.py": TYPED}


@pytest.mark.parametrize("largest_copy", [10**9, 5])
def test_objects_keep_their_content_types_however_large(in_process, s3, monkeypatch, largest_copy):
    monkeypatch.setattr("typobeam.formats.storage.files.MAX_COPY_BYTES", largest_copy)
    kind, copies = {"Content-Type": "text/html; charset=utf-8"}, []
    with new_file(f"{s3.bucket}/in/page.txt", headers=kind) as file:
        file.write(TYPED.encode())
    s3.put("out/stale.txt", b"stale")
    s3.fault = lambda request: copies.append(
        request.path.endswith("/out/page.txt") and "x-amz-copy-source" in request.headers
    )
    in_process(f"correct {s3.bucket}/in --rewrite -o {s3.bucket}/out --force")
    assert s3.objects() == ["in/page.txt", "out/page.txt"]
    assert headers_of(f"{s3.bucket}/out/page.txt") == kind
    assert open_stored(f"{s3.bucket}/out/page.txt").read().decode() == MEANT
    assert any(copies) == (largest_copy > len(MEANT))
    Path("page.html").write_text(TYPED)
    in_process(f"correct page.html --rewrite -o {s3.bucket}/")
    assert headers_of(f"{s3.bucket}/page.html") == {"Content-Type": "text/html"}
