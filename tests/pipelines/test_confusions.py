import pytest

from typobeam import TypobeamError
from typobeam.formats.input.folders import open_folder
from typobeam.formats.pairs.reader import open_pairs, read_pairs
from typobeam.pipelines.confusions import learn_confusions
from typobeam.pipelines.runtime.runner import Runner


@pytest.fixture
def learn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(files, layout=None, workers=1, language="en"):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        learn_confusions(open_pairs(list(files)), "out", layout, language, Runner(workers=workers))
        return open_folder("out")

    return run


def slips(folder):
    rows = folder.read("confusions").to_pylist()
    return {tuple(row.values()) for row in rows if row["kind"] != "rule"}


@pytest.mark.parametrize("workers", [1, 2])
def test_a_worked_example_from_a_list_and_a_table(learn, workers):
    table = "typed\tintended\nThe fery is here.\tThe ferry is here.\nA boar!\tA boat!\nstray\n"
    folder = learn({"list.dat": "$the\nteh 3\nthhe 1\n", "lines.tsv": table}, workers=workers)
    assert slips(folder) == {
        ("transposition", "he", "eh", 3, "list.dat"),
        ("insertion", "", "h", 1, "list.dat"),
        ("deletion", "r", "", 1, "lines.tsv"),
        ("substitution", "t", "r", 1, "lines.tsv"),
    }
    assert folder.read("sources").select(["words", "mistyped"]).to_pydict() == {
        "words": [6, 4],
        "mistyped": [2, 4],
    }
    assert folder.read("rejects")["raw"].to_pylist() == ["stray"]
    assert sum(read_pairs("out").table["count"].to_pylist()) == 6


def test_counts_of_single_edits_become_slips_with_their_chances(learn):
    folder = learn({"e.txt": "e|i\t9\nac|a\t4\n>|>s\t3\nce|ec\t2\nr|R\t5\n"}, language="is")
    assert slips(folder) == {
        ("substitution", "i", "e", 9, "e.txt"),
        ("insertion", "", "c", 4, "e.txt"),
        ("deletion", "s", "", 3, "e.txt"),
        ("transposition", "ec", "ce", 2, "e.txt"),
    }
    chances = {row["intended"]: row["count"] for row in folder.read("opportunities").to_pylist()}
    assert chances["^"] == pytest.approx(18, rel=0.01)


def test_a_layout_needs_no_pairs(learn):
    tables = learn({}, layout="microwriter").manifest.tables
    assert tables["slips"] > 0 == tables["confusions"]


def test_pairs_with_no_typo_are_refused(learn):
    with pytest.raises(TypobeamError, match="nothing to learn"):
        learn({"same.csv": "typed,intended\nferry,ferry\n"})
