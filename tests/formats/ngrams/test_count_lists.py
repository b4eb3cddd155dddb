from collections import Counter

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import Batch
from typobeam.formats.ngrams.count_lists import LAYOUTS, parse_list, sniff_layout
from typobeam.schemas.tables import REJECTS


def parse(lines, layout=None, order=3):
    text, numbers = pa.array(lines, pa.string()), pa.array(range(1, len(lines) + 1), pa.int64())
    batch = Batch("", "list", numbers, text, None, REJECTS.empty_table(), 0)
    return parse_list([batch], layout or sniff_layout(text, "list"), order, strict=False)


def totals(listed):
    found = Counter()
    for n, tally in enumerate(listed.tallies.values(), 1):
        for row in tally.to_pylist():
            found[" ".join(list(row.values())[:n])] += row["count"]
    return found


CASES = {
    "norvig words": ("the\t90\nof\t50", {"the": 90, "of": 50}),
    "norvig bigrams": ("<S> a\t9\nOf the\t2\nof the\t5", {"<s> a": 9, "of the": 7}),
    "mixed orders": ("a\t3\na b\t2\na b c\t1\na b c d\t1", {"a": 3, "a b": 2, "a b c": 1}),
    "symspell words": ("the 23135851162\ncan’t 4", {"the": 23135851162, "can't": 4}),
    "symspell bigrams": ("of the 8\nin a 3", {"of the": 8, "in a": 3}),
    "csv": ('word,count\nthe,8\n"of","3"', {"the": 8, "of": 3}),
    "quoted": ('"of the"\t"8"\n"in a"\t"3"', {"of the": 8, "in a": 3}),
    "uniq -c": ("     12 the\n      3 of", {"the": 12, "of": 3}),
    "google 2009": ("Quay\t1900\t5\t4\t2\nquay\t1901\t7\t3\t1", {"quay": 12}),
    "google 2012": (
        "quay\t1900\t5\t2\nquay\t1901\t7\t1\nquay_NOUN\t1901\t7\t1\n_NOUN_\t1901\t9\t1\n"
        "snake_case\t1999\t1\t1\n1984\t1984\t3\t2",
        {"quay": 12, "snake_case": 1, "1984": 3},
    ),
    "google 2020": (
        "the quay\t1900,5,2\t1901,7,1\nthe_DET quay\t1900,5,2\n_START_ The\t2019,4,4\n"
        "quay .\t1900,2,2\t1950,1,1\t2000,1,1\n. _END_\t1900,9,9\nquay ._.\t1900,2,2",
        {"the quay": 12, "<s> the": 4, "quay </s>": 4},
    ),
    "bnc counts": (
        "99 !!WHOLE_CORPUS !!ANY 4124\n60 the at0 4120\n9 run vvb 30\n4 run nn1-vvb 2",
        {"the": 60, "run": 13},
    ),
    "bnc rates": (
        "\tabbey\tNoC\t%\t21\t98\t0.84\n\t@\t@\tabbey\t20\t97\t0.83\n"
        "\t@\t@\tabbeys\t1\t30\t0.70\n\tabout\tPrep\t:\t15\t100\t0.96",
        {"abbey": 2000, "abbeys": 100, "about": 1500},
    ),
}


@pytest.mark.parametrize(("text", "expected"), CASES.values(), ids=CASES)
def test_layouts(text, expected):
    listed = parse(text.split("\n"))
    assert totals(listed) == expected
    assert len(listed.rejects) == 0


@pytest.mark.parametrize(
    "text",
    ["route 66", "It was 1984\nand then it was 1985\nso we left", "1\n2\n3", "a\nb"],
)
def test_text_has_no_layout(text):
    assert sniff_layout(pa.array(text.split("\n")), "text") is None


@pytest.mark.parametrize("line", ["the\t1,234", "the;1.234", 'the,"1 234"', "of the,1.2E+6"])
def test_reformatted_counts_are_not_taken_for_text(line):
    with pytest.raises(TypobeamError, match="plain digits"):
        parse([line] * 3)


cells = st.sampled_from(
    ["a", "É", "_X_", "12", "1999", "1999,2,1", "9" * 20, "@", "%", "0.5", "nn1"]
)
lines = st.lists(cells | st.sampled_from(" \t,") | st.text(max_size=2), max_size=9).map("".join)


@given(st.lists(lines), st.sampled_from(LAYOUTS))
def test_every_line_is_counted_skipped_or_rejected(lines, layout):
    listed = parse(lines, layout)
    filled = sum(bool(line.encode().strip()) for line in lines)
    assert sum(map(len, listed.tallies.values())) + listed.skipped + len(listed.rejects) == filled
    assert listed.skipped >= 0
