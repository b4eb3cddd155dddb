import bz2
import gzip
import lzma
import pickle

import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from typobeam import TypobeamError
from typobeam.formats.input.sources import ReadSettings, open_sources
from typobeam.formats.input.splits import (
    plan_splits,
    read_batches,
    read_split,
    read_whole,
    text_bytes,
)
from typobeam.formats.storage.files import expand
from typobeam.formats.text.lines import MAX_LINE_BYTES, read_lines, read_terms

LINES = ["Crème brûlée isn’t “cheap”.", "", "  smörgås\tbord ", "the end"]
TEXT = "\n".join(LINES) + "\n"
FORMS = {
    "clean": TEXT.encode(),
    "no final newline": TEXT.rstrip("\n").encode(),
    "bom": TEXT.encode("utf-8-sig"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "utf-16 big-endian": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "windows-1252": TEXT.encode("cp1252"),
    "windows-1252 and cr": TEXT.replace("\n", "\r").encode("cp1252"),
    "gzip": gzip.compress(TEXT.encode()),
    "two gzip members": gzip.compress(TEXT[:9].encode()) + gzip.compress(TEXT[9:].encode()),
    "bzip2": bz2.compress(TEXT.encode("utf-16")),
    "xz": lzma.compress(TEXT.encode()),
    "zstd": pa.compress(TEXT.encode(), "zstd", asbytes=True),
}
reuses_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def saved(tmp_path):
    def save(data, name="input.txt"):
        (tmp_path / name).write_bytes(data)
        return str(tmp_path / name)

    return save


def read(path, **read_settings):
    return read_whole(*open_sources([path], ReadSettings(**read_settings)))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(saved, form):
    path = saved(FORMS[form])
    assert read(path).text.to_pylist() == LINES
    assert list(read_lines(path)) == list(enumerate(LINES, 1))


def test_a_code_page_that_first_shows_late_is_still_read(saved):
    batch = read(saved(b"plain line\n" * 50_000 + "a café\n".encode("latin-1")))
    assert batch.text[-1].as_py() == "a café"


def test_another_code_page_is_refused_until_it_is_named(saved):
    path = saved("Паром уходит утром.\nПогода хорошая.\n".encode("cp1251"))
    with pytest.raises(TypobeamError, match="--encoding"):
        read(path)
    assert read(path, encoding="cp1251").text[1].as_py() == "Погода хорошая."


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("паром", "cp1251"), ("渡轮晚点", "gbk"), ("フェリー", "cp932"), ("여객선", "cp949")],
)
def test_a_few_lines_in_another_code_page_are_not_taken_for_western(saved, word, encoding):
    batch = read(saved(f"the first line\nthe {word}\nthe last line\n".encode(encoding)))
    assert batch.rejects["line"].to_pylist() == [2]


def test_a_bad_line_is_rejected_and_the_rest_keep_their_numbers(saved):
    path = saved("a naïve line\n".encode() + b"bad \xff\xfe\nthe last line\n")
    batch = read(path)
    assert batch.lines.to_pylist() == [1, 3]
    assert batch.rejects.select(["line", "raw"]).to_pylist() == [
        {"line": 2, "raw": r"bad \xff\xfe"}
    ]
    with pytest.raises(TypobeamError, match="line 2: not valid UTF-8"):
        read(path, strict=True)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n\n", "is empty"),
        (gzip.compress(b""), "is empty"),
        (bytes(range(256)) * 9, "binary"),
        (bytes(4000), "binary"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x00\x00\x10\x00\x00\x00\x10\x08", "binary"),
        (b"%PDF-1.7\nstream", "PDF"),
        (b"PK\x03\x04 broken", "zip archive"),
        (b"PAR1\x15\x00 cut short", "truncated"),
        *((FORMS[form][:-9], "truncated") for form in ("gzip", "bzip2", "xz", "zstd")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files_are_named_with_the_cause(saved, data, message):
    with pytest.raises(TypobeamError, match=rf"input\.txt.* {message}"):
        read(saved(data))


@pytest.mark.parametrize("numbered", [True, False])
def test_the_limit_on_a_line_is_exact(saved, numbered):
    def rows(length):
        sources = open_sources([saved(b"one\ntwo\n" + b"x" * length + b"\nfour\n")])
        splits = plan_splits(sources, numbered=numbered)
        return sum(len(batch.text) for split in splits for batch in read_split(split))

    assert rows(MAX_LINE_BYTES) == 4
    with pytest.raises(TypobeamError, match="line 3: longer than the limit of 16 MiB"):
        rows(MAX_LINE_BYTES + 1)


@reuses_folder
@given(
    lines=st.lists(st.text("ab é😀\u2028\x0c", max_size=30), max_size=40),
    batch_bytes=st.integers(8, 200),
    split_bytes=st.none() | st.integers(8, 400),
    workers=st.integers(1, 5),
    pack=st.sampled_from([bytes, gzip.compress]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_splits_hold_each_line_once(saved, lines, batch_bytes, split_bytes, workers, pack, newline):
    lines = ["first", *lines]
    sources = open_sources([saved(pack("".join(line + newline for line in lines).encode()))])

    def batches(workers):
        splits = pickle.loads(pickle.dumps(plan_splits(sources, workers, batch_bytes, split_bytes)))
        return sorted(
            (batch for split in splits for batch in read_split(split)), key=lambda b: b.key
        )

    found = batches(workers)
    assert [text for batch in found for text in batch.text.to_pylist()] == lines
    assert [n for batch in found for n in batch.lines.to_pylist()] == list(range(1, len(lines) + 1))
    assert [batch.key for batch in found] == [batch.key for batch in batches(1)]


@reuses_folder
@given(st.binary(max_size=60))
def test_any_bytes_give_rows_or_a_clear_error(saved, data):
    try:
        batch = read(saved(b"some text\n" + data.replace(b"\r", b"") + b"\n"))
    except TypobeamError:
        return
    batch.text.validate(full=True)
    assert len(batch.text) + len(batch.rejects) == data.count(b"\n") + 2


def test_a_character_torn_by_a_line_end_is_rejected(saved):
    assert read(saved("the café\n".encode() * 3 + b"a\xc3\n\xa9b\n")).rejects.num_rows == 2


def test_rejects_have_true_lines_even_in_unnumbered_splits(saved):
    sources = open_sources([saved(b"good line\n" * 500 + b"\xff\xfe\n" + b"good line\n" * 9)])
    splits = plan_splits(sources, batch_bytes=300, numbered=False)
    lines = [
        n for s in splits for batch in read_split(s) for n in batch.rejects["line"].to_pylist()
    ]
    assert lines == [501]


def test_dealing_in_turn_balances_workers(saved):
    sizes = [90_000, 50_000, 9_000, 4_000, 300]
    sources = open_sources([saved(b"some words\n" * size, f"{size}.txt") for size in sizes])
    splits = plan_splits(sources, workers=2, batch_bytes=50_000)
    loads = [sum(map(text_bytes, splits[worker::2])) for worker in range(2)]
    assert abs(loads[0] - loads[1]) <= 50_020


def test_globs_and_folders_expand_in_order_without_clutter(tmp_path):
    (tmp_path / "in" / "deep").mkdir(parents=True)
    for name in ("b.txt", "a[1].txt", "deep/c.txt", ".DS_Store", "_SUCCESS", "_started_12"):
        (tmp_path / "in" / name).write_text(name)
    folder = f"{tmp_path}/in"
    assert expand([folder]) == [f"{folder}/{name}" for name in ("a[1].txt", "b.txt", "deep/c.txt")]
    assert expand([f"{folder}/**/c.*", f"{folder}/a[1].txt"]) == expand([folder])[::-2]
    with pytest.raises(TypobeamError, match="no file matches"):
        expand([f"{folder}/*.csv"])
    with pytest.raises(TypobeamError, match="no such file"):
        expand([f"{folder}/missing"])


def test_one_empty_file_among_others_is_passed_over_aloud(saved, caplog):
    sources = open_sources([saved(b"", "empty.txt"), saved(b"words\n")])
    assert [batch.text.to_pylist() for batch in read_batches(sources)] == [["words"]]
    assert "empty.txt is empty" in caplog.text


def test_terms_skip_comments_and_blanks(saved):
    assert read_terms(saved("# ours\r\n Varnholt \r\n\r\nqk7".encode("utf-16"))) == [
        "Varnholt",
        "qk7",
    ]
