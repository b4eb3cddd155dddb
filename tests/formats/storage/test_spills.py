import pyarrow as pa
import pytest

from typobeam.errors import TypobeamError
from typobeam.formats.storage.spills import read_spill, write_spill

BATCHES = [pa.record_batch({"count": pa.array(range(size), pa.int64())}) for size in (3, 0, 50_000)]


@pytest.fixture
def spill(tmp_path):
    with (tmp_path / "batch.arrow").open("wb") as file:
        write_spill(file, BATCHES[0].schema, iter(BATCHES))
    return tmp_path / "batch.arrow"


def test_each_slot_reads_back(spill):
    assert [read_spill(str(spill), slot) for slot in (2, 1, 0)] == BATCHES[::-1]


def test_a_spill_that_was_cut_short_is_named(spill):
    spill.write_bytes(spill.read_bytes()[:-20])
    with pytest.raises(TypobeamError, match=r"batch\.arrow is damaged"):
        read_spill(str(spill), 0)
