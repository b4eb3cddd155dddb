import json

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from typobeam import TypobeamError
from typobeam.formats.follow.growing_rows import MAX_HELD_LINES, GrowingRows
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.text.lines import Lines

CSV = ["id,text", '1,"two', 'lines"', "2,too,many", "", "id,text", "3,after a rotation"]
JSONL = ['{"level": 1}', '{"user": {"note": "hi"}}', "torn {", '{"user": {"note": "b"}, "n": 2}']


def follow(name, lines, sizes, column=None):
    """Feed lines in blocks, and start afresh from the saved state after each."""
    rows, rejects, saved, at = [], [], {}, 0
    for size in [*sizes, len(lines), None]:
        growing = GrowingRows(name, ReadSettings(column))
        growing.restore(json.loads(json.dumps(saved)))
        block = size and Lines(at + 1, pa.array(lines[at : at + size], pa.string()), [])
        _, batch = growing.feed(block)
        saved, at = growing.save(), min(at + (size or 0), len(lines))
        rows += zip(batch.lines.to_pylist(), batch.text.to_pylist(), strict=True)
        rejects += batch.rejects["line"].to_pylist()
    return rows, rejects


@given(st.lists(st.integers(1, 4), max_size=7))
def test_rows_are_the_same_however_they_arrive(sizes):
    assert follow("a.csv", CSV, sizes) == ([(2, "two\nlines"), (7, "after a rotation")], [4])
    assert follow("a.log", JSONL, sizes, "user.note") == ([(1, None), (2, "hi"), (4, "b")], [3])
    assert follow("a.log", CSV, sizes) == (list(enumerate(CSV, 1)), [])


def test_a_stray_quotation_mark_holds_rows_back_only_so_long():
    growing = GrowingRows("a.csv", ReadSettings())
    growing.feed(Lines(1, pa.array(["id,text", '1,"a"', '2,"b']), []))
    _, batch = growing.feed(Lines(4, pa.array(["3,c"] * MAX_HELD_LINES), []))
    assert len(batch.text) == MAX_HELD_LINES + 1


@pytest.mark.parametrize(("name", "lines"), [("a.csv", CSV), ("a.jsonl", JSONL)])
def test_a_wrong_column_is_an_error(name, lines):
    with pytest.raises(TypobeamError, match="mesage"):
        follow(name, lines, [1], "mesage")
