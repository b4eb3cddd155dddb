import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from typobeam.model.text.tokens import CODE, END, NUMBER, tokenize
from typobeam.native.buffers import from_arrow


def pieces(line):
    data = line.encode()
    items = tokenize(from_arrow(pa.array([line]))).items
    return [(data[item["start"] : item["stop"]].decode(), item["kind"]) for item in items]


def sketch(line):
    marks = {CODE: "[{}]", NUMBER: "#{}", END: "¶"}
    return " ".join(marks.get(kind, "{}").format(text) for text, kind in pieces(line))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("", ""),
        ("The cat sat. It purred", "The cat sat ¶ It purred ¶"),
        ('"Don’t," said Mrs. Day--twice!', "Don’t , said Mrs . Day -- twice ¶"),
        ("a well-known (old) café", "a well - known ( old ) café ¶"),
        ("add 3/4 of 1,200.5 to qk7-210-b.", "add #3/4 of #1,200.5 to [qk7-210-b] ¶"),
        ("see example.org/a,b or me@x.io", "see [example.org/a,b] or [me@x.io] ¶"),
        ("run `ls teh` with --flga", "run [`ls teh`] with [--flga] ¶"),
        ('<a href="x" hiden> snake_case f(x)', '[<a href="x" hiden>] [snake_case] [f(x] ) ¶'),
        ("e.g. this", "[e.g] . this ¶"),
    ],
)
def test_tokens(line, expected):
    assert sketch(line) == expected


@given(
    st.lists(st.text(st.sampled_from("aB1 .,-'\"<>`(é’😀\u0301") | st.characters(codec="utf-8")))
)
def test_tokens_lie_in_order_and_do_not_depend_on_other_rows(lines):
    strings = from_arrow(pa.array(lines, pa.string()))
    tokens = tokenize(strings)
    assert (tokens.items["start"][1:] >= tokens.items["stop"][:-1]).all()
    for row, line in enumerate(lines):
        items = tokens.items[tokens.offsets[row] : tokens.offsets[row + 1]]
        found = [(bytes(strings.data[t["start"] : t["stop"]]).decode(), t["kind"]) for t in items]
        assert found == pieces(line)
