import duckdb
import pyarrow as pa
import pytest

from typobeam.errors import TypobeamError
from typobeam.formats.follow import journal as journals
from typobeam.formats.input.folders import open_folder
from typobeam.schemas.tables import LINES, REJECTS


def opened(path, **settings):
    return journals.open_journal(
        str(path), "correct", settings, [], {"lines": LINES, "rejects": REJECTS}
    )


def step(journal, number):
    row = {"source": "in", "line": number, "typed": "å", "corrected": f"line {number}"}
    journal.commit({"lines": pa.Table.from_pylist([row], LINES)}, {"next": number + 1})


def numbers(path):
    pattern = f"{path}/lines/*.parquet" if path.is_dir() else path
    return [row[0] for row in duckdb.sql(f"select line from '{pattern}'").fetchall()]


@pytest.mark.parametrize("name", ["out", "out.csv", "out.jsonl"])
@pytest.mark.parametrize("fatal_write", range(8))
def test_dying_at_any_write_loses_and_repeats_nothing(tmp_path, monkeypatch, name, fatal_write):
    new_file, writes = journals.new_file, iter(range(100))

    def mortal(path):
        if next(writes) == fatal_write:
            raise SystemExit
        return new_file(path)

    def run():
        with opened(tmp_path / name) as journal:
            for number in range(journal.position.get("next", 0), 8):
                step(journal, number)

    monkeypatch.setattr(journals, "new_file", mortal)
    with pytest.raises(SystemExit):
        run()
    run()
    assert numbers(tmp_path / name) == list(range(8))
    if name == "out":
        assert len(open_folder(str(tmp_path / name)).read("lines")) == 8


@pytest.mark.parametrize("written", [0, 3, 7])
def test_a_torn_append_is_completed(tmp_path, written):
    path = tmp_path / "out.txt"
    with opened(path) as journal:
        step(journal, 0)
        step(journal, 1)
    path.write_bytes(path.read_bytes()[: 7 + written])
    with opened(path) as journal:
        assert (path.read_text(), journal.position) == ("line 0\nline 1\n", {"next": 2})


@pytest.mark.parametrize("name", ["out", "out.txt"])
def test_other_outputs_are_left_alone(tmp_path, name):
    with opened(tmp_path / name, states=8) as journal:
        step(journal, 0)
        with pytest.raises(TypobeamError, match="another run"), opened(tmp_path / name, states=8):
            pass
    with pytest.raises(TypobeamError, match="other options"), opened(tmp_path / name, states=5):
        pass
    (tmp_path / f"my{name}").write_text("mine")
    with pytest.raises(TypobeamError, match="not from a --follow"), opened(tmp_path / f"my{name}"):
        pass


def test_a_damaged_checkpoint_is_refused(tmp_path):
    with opened(tmp_path / "out") as journal:
        step(journal, 0)
    manifest = tmp_path / "out/manifest.json"
    manifest.write_text(manifest.read_text().replace('"next": 1', '"next": 7'))
    with pytest.raises(TypobeamError, match="damaged"), opened(tmp_path / "out"):
        pass
