from collections import Counter

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from typobeam.errors import TypobeamError
from typobeam.model.ngrams.tallies import (
    drop_rare,
    from_table,
    pack_tally,
    split_tally,
    sum_tallies,
    to_table,
    unpack_tally,
)
from typobeam.schemas.tables import TRIGRAMS

word = st.sampled_from(["a", "b", "é", "long word"])
rows = st.lists(st.tuples(word, word, word, st.integers(1, 2**40)))


def tally_of(rows):
    named = [dict(zip(TRIGRAMS.names, row, strict=True)) for row in rows]
    return from_table(pa.Table.from_pylist(named, TRIGRAMS))


def as_rows(tally):
    return sorted(tuple(row.values()) for row in to_table(tally).to_pylist())


@given(st.lists(rows, min_size=1, max_size=4), st.integers(1, 5))
def test_splitting_then_summing_each_part_gives_the_totals(tallies, parts):
    totals, pieces = Counter(), {}
    for rows in tallies:
        for *words, count in rows:
            totals[tuple(words)] += count
        for part, piece in split_tally(tally_of(rows), parts):
            pieces.setdefault(part, []).append(unpack_tally(pack_tally(piece)))
    assert set(pieces) <= set(range(parts))
    found = [row for part in pieces.values() for row in as_rows(sum_tallies(part, 3))]
    assert sorted(found) == sorted((*words, count) for words, count in totals.items())


def test_parts_are_even_although_one_word_opens_every_row():
    tally = tally_of([("the", f"w{n}", "x", 1) for n in range(8000)])
    assert all(850 < len(piece.rows) < 1150 for _, piece in split_tally(tally, 8))


def test_a_part_split_again_stays_together():
    parts = dict(split_tally(tally_of([("the", f"w{n}", "x", 1) for n in range(800)]), 8))
    assert list(dict(split_tally(parts[3], 16))) == [6, 7]


def test_rare_rows_leave_no_words_behind():
    kept = drop_rare(sum_tallies([tally_of([("a", "b", "c", 1), ("d", "e", "f", 2)])], 3), 2)
    assert as_rows(kept) == [("d", "e", "f", 2)]
    assert to_table(kept)["w1"].chunk(0).dictionary.to_pylist() == ["d"]


def test_overflow_is_refused():
    with pytest.raises(TypobeamError, match="64 bits"):
        sum_tallies([tally_of([("a", "b", "c", 2**62)] * 2)], 3)
