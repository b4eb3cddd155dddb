import re

import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from typobeam.formats.keylogs.templates import scan, without_colour


def lines_of(*pieces):
    return st.lists(st.lists(st.sampled_from(pieces), max_size=12).map("".join), max_size=8)


@given(lines_of("k: 7,", "k:", " ", "12", ",", "up", "é", "k: 3, a"), st.integers(0, 2))
def test_scanning_agrees_with_a_regex(lines, skipped):
    found = scan(pa.array(lines, pa.string())[skipped:], "k: {key}, {state:word}$")
    fields = zip(*(found.text(name).to_pylist() for name in found.names), strict=True)
    matches = (re.match(r"(.*)k: *(\d{1,15}), *(\w+) *$", x, re.ASCII) for x in lines[skipped:])
    expected = {row: match.groups() for row, match in enumerate(matches) if match}
    assert dict(zip(found.rows, fields, strict=True)) == expected


@given(lines_of("\x1b[0m", "\x1b[1;32m", "\x1b[K", "\x1b[1", "a", "é", "[", "\x1b"))
def test_colour_is_removed_as_by_a_regex(lines):
    expected = [re.sub("\x1b\\[[ -?]*[@-~]?", "", line) for line in lines]
    assert without_colour(pa.array(lines, pa.string())).to_pylist() == expected
