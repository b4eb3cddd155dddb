from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from typobeam.formats.input.sources import ReadSettings, open_sources
from typobeam.formats.input.splits import plan_splits, read_batches, read_split

PIECES = ["a,b\n", '"a\n', 'b",c\n', 'a,"b\n', '"\n', '""', ",", "\n", "word", '"a,\n""\nb",c\r\n']


def found_in(batches):
    batches = sorted(batches, key=lambda batch: batch.key)
    return (
        [row for b in batches for row in zip(b.lines.to_pylist(), b.text.to_pylist(), strict=True)],
        [row for batch in batches for row in batch.rejects.to_pylist()],
    )


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=30), st.integers(3, 40))
def test_a_csv_cut_anywhere_reads_as_it_does_whole(tmp_path, pieces, size):
    (tmp_path / "in.csv").write_bytes(f'id,text\n1,"x"\n{"".join(pieces)}'.encode())
    read_settings = ReadSettings("text", delimiter=",", header=True)
    sources = open_sources([str(tmp_path / "in.csv")], read_settings)
    splits = plan_splits(sources, batch_bytes=size)
    cut = found_in(batch for split in splits for batch in read_split(split))
    assert cut == found_in(read_batches(sources))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.text("ab\n", max_size=80), st.integers(1, 20))
def test_unnumbered_splits_hold_each_line_once(tmp_path, text, size):
    (tmp_path / "in.txt").write_bytes(f"first{text}".encode())
    splits = plan_splits(open_sources([str(tmp_path / "in.txt")]), batch_bytes=size, numbered=False)
    rows, _ = found_in(batch for split in splits for batch in read_split(split))
    assert [text for _, text in rows] == f"first{text}".splitlines()


def test_planning_reads_the_same_sample_however_large_the_file(s3):
    def read_by_launcher(rows):
        path = s3.put("in.csv", b"id,text\n" + b'7,"two\nlines"\n' * rows)
        s3.seen.clear()

        def unseen(function, items):
            before = len(s3.seen)
            results = [function(item) for item in items]
            del s3.seen[before:]
            return results

        assert len(plan_splits(open_sources([path]), batch_bytes=1 << 20, mapper=unseen)) > 1
        return sum(seen.size for seen in s3.seen if seen.method == "GET")

    assert read_by_launcher(150_000) == read_by_launcher(600_000)
