import gzip
import json

import pytest

from typobeam import TypobeamError
from typobeam.formats.input.folders import open_folder
from typobeam.formats.input.sources import open_sources
from typobeam.formats.input.splits import plan_splits, read_split, read_whole


def record(content, kind="conversion", url="http://example.com/"):
    headers = f"WARC-Type: {kind}\r\nWARC-Target-URI: {url}\r\nContent-Length: {len(content)}"
    return f"WARC/1.0\r\n{headers}\r\n\r\n".encode() + content + b"\r\n\r\n"


PAGES = ["The ferry was late.\nCafé\n", "", "WARC/1.0\r\nis how a record starts"]
RECORDS = [
    record(b"software: none", "warcinfo"),
    *(record(page.encode(), url=f"http://example.com/{n}") for n, page in enumerate(PAGES)),
]


def read(tmp_path, data):
    (tmp_path / "pages").write_bytes(data)
    return read_whole(*open_sources([str(tmp_path / "pages")]))


@pytest.mark.parametrize(
    "data",
    [b"".join(RECORDS), gzip.compress(b"".join(RECORDS)), b"".join(map(gzip.compress, RECORDS))],
    ids=["plain", "gzipped", "each record gzipped"],
)
def test_each_page_is_a_row_with_its_address(tmp_path, data):
    found = read(tmp_path, data)
    assert (found.text.to_pylist(), found.lines.to_pylist()) == (PAGES, [2, 3, 4])
    assert found.columns["url"][2].as_py() == "http://example.com/2"


def test_workers_that_share_a_file_read_each_page_once(tmp_path):
    (tmp_path / "pages").write_bytes(b"".join(record(b"page %d" % n) for n in range(100)))
    splits = plan_splits(open_sources([str(tmp_path / "pages")]), workers=3, batch_bytes=50)
    batches = sorted(
        (batch for split in splits for batch in read_split(split)), key=lambda b: b.key
    )
    assert len(splits) == 3
    assert [t for b in batches for t in b.text.to_pylist()] == [f"page {n}" for n in range(100)]


def test_what_is_not_text_is_rejected(tmp_path):
    found = read(tmp_path, record(b"\xff\xfe") + record(b"<html>", "response") + record(b"good"))
    assert (found.text.to_pylist(), found.rejects["line"].to_pylist()) == (["good"], [1, 2])


@pytest.mark.parametrize(
    ("last", "problem"),
    [
        (record(b"a long page")[:-9], "ends within it"),
        (record(b"a long page")[:30], "no Content-Length"),
        (record(b"a long page").replace(b": 11", b": 5"), "Content-Length is wrong"),
        (b"something else\n", "no WARC record"),
    ],
)
def test_damage_is_named(tmp_path, last, problem):
    with pytest.raises(TypobeamError, match=f"pages, record 2: .*{problem}"):
        read(tmp_path, record(b"good") + last)


def test_a_file_whose_line_ends_were_changed_is_not_taken_for_text(tmp_path):
    with pytest.raises(TypobeamError, match="pages, record 1"):
        read(tmp_path, b"".join(RECORDS).replace(b"\r\n", b"\r"))


def test_the_commands_see_no_headers(tmp_path, typobeam):
    (tmp_path / "a.warc.wet").write_bytes(b"".join(RECORDS[:2]))
    typobeam("count", "a.warc.wet", "-o", "counts", cwd=tmp_path)
    words = open_folder(str(tmp_path / "counts")).read("unigrams")["word"].to_pylist()
    assert set(words) == {"<s>", "</s>", "the", "ferry", "was", "late", "café"}
    typobeam("score", "a.warc.wet", "-m", "counts", "-o", "out.jsonl", cwd=tmp_path)
    row = json.loads((tmp_path / "out.jsonl").read_text())
    assert (row["url"], row["unknown"]) == ("http://example.com/0", 0)
    piped = typobeam("score", "-m", "counts", stdin=b"".join(RECORDS), cwd=tmp_path, status=2)
    assert b"is a WET file" in piped.stderr
