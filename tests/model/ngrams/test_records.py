from collections import Counter

import numpy as np
import pytest

from typobeam.model.ngrams import buckets
from typobeam.model.ngrams.buckets import Buckets, Scratch
from typobeam.model.ngrams.records import RecordSet, new_records, ngrams, record_type, suffixes


def random_records(size, order, seed=1):
    chance = np.random.default_rng(seed)
    return new_records(chance.integers(0, 12, (size, order)), count=chance.integers(1, 9, size))


def as_tuples(records):
    return list(map(tuple, records["ids"].tolist()))


@pytest.mark.parametrize("order", [1, 2, 5])
def test_a_set_numbers_and_sums_as_a_dict_does_while_it_grows(order):
    found, expected = RecordSet(record_type(order, count=np.int64)), Counter()
    for seed in range(3):
        records = random_records(3000, order, seed)
        numbers = found.add(ngrams(records), count=records["count"])
        for ids, count in zip(as_tuples(records), records["count"], strict=True):
            expected[ids] += count
        assert as_tuples(found.records[numbers]) == as_tuples(records)
    assert as_tuples(found.records) == list(expected)
    assert found.records["count"].tolist() == list(expected.values())


def test_a_set_finds_only_what_it_holds():
    held = RecordSet(record_type(2))
    held.add(ngrams(new_records(np.array([[1, 2], [2, 1]]))))
    longer = new_records(np.array([[7, 2, 1], [1, 2, 2], [0, 1, 2]]))
    assert held.find(suffixes(longer)).tolist() == [1, -1, 0]


def test_a_bucket_comes_back_in_order_and_in_bounded_chunks(monkeypatch):
    monkeypatch.setattr(buckets, "BUCKET_SIZE", 10)
    runs, shared = [random_records(20, 3, seed) for seed in range(9)], Buckets(4, Scratch())
    for records in runs:
        shared.add(records, records["ids"][:, 0] % 3)
    for bucket in range(4):
        chunks = list(shared.chunks(bucket))
        expected = [ids for run in runs for ids in as_tuples(run) if ids[0] % 3 == bucket]
        assert [ids for chunk in chunks for ids in as_tuples(chunk)] == expected
        assert all(len(chunk) < 10 + 20 for chunk in chunks)
    assert as_tuples(shared.run(4)) == sorted(as_tuples(runs[4]), key=lambda ids: ids[0] % 3)
