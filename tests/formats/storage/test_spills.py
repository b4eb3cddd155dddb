import pyarrow as pa

from typobeam.formats.storage.spills import read_slot, write_spill


def test_a_spill_reads_back_and_holds_no_memory(tmp_path):
    tables = {slot: pa.table({"count": range(slot, 50_000)}) for slot in (2, 5)}
    before = pa.total_allocated_bytes()
    write_spill(str(tmp_path / "batch"), tables)
    assert pa.total_allocated_bytes() <= before
    paths = [str(path) for path in tmp_path.iterdir()]
    for slot in range(7):
        assert list(read_slot(paths, slot)) == ([tables[slot]] if slot in tables else [])
