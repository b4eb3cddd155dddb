import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from typobeam.errors import TypobeamError
from typobeam.formats.pairs.answers import read_answers

TYPED = pa.chunked_array([["teh", "", "caffé"]])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("out.txt", "the\n\ncafé\n".encode()),
        ("out.txt", "the\r\n\r\ncafé\r\n\r\n".encode("utf-16")),
        ("out", "the\n\ncafé".encode("cp1252")),
        ("out.csv", "id,Corrected\n1,the\n2,\n3,café\n".encode()),
        ("out.jsonl", '{"corrected": "the"}\n{"corrected": null}\n{"corrected": "café"}'.encode()),
    ],
)
def test_answers_in_any_form(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert read_answers(str(tmp_path / name), TYPED)["corrected"].to_pylist() == ["the", "", "café"]


def test_lines_as_suggest_prints_them(tmp_path):
    (tmp_path / "out.txt").write_text("teh\tthe\tten\n\ncaffé\n", encoding="utf-8")
    answers = read_answers(str(tmp_path / "out.txt"), TYPED)
    assert answers["suggestions"].to_pylist() == [["the", "ten"], [""], ["caffé"]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [("out.txt", "a\nb\n", "2 answers for 3 pairs"), ("out.csv", "id,text\n1,a\n", "no column")],
)
def test_answers_that_do_not_fit_are_refused(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(TypobeamError, match=message):
        read_answers(str(tmp_path / name), TYPED)


@given(st.lists(st.text('ab é,"\t', max_size=8), max_size=6))
def test_any_line_is_an_answer(tmp_path_factory, lines):
    lines = ["first", *lines]
    path = tmp_path_factory.mktemp("answers") / "out.txt"
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    typed = pa.chunked_array([["typed"] * len(lines)])
    assert read_answers(str(path), typed)["corrected"].to_pylist() == lines
