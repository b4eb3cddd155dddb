import gzip
import re
from itertools import pairwise

import pytest

from training import labelled_lines
from training.labelled_lines import CORPORA, FILE, digest, labelled_rows
from training.ranker.made_text import as_searched_pair


@pytest.fixture
def label(tmp_path, monkeypatch):
    """Make a folder whose every corpus has the same three lines, and label some lines."""
    for name in (name for names in CORPORA.values() for name in names):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        text = "é teh cat: in teh hat\nall is well\nnot labelled\n"
        (tmp_path / f"{name}.txt.gz").write_bytes(gzip.compress(text.encode()))
    monkeypatch.setattr(labelled_lines, "FILE", tmp_path / "labels.tsv")
    return lambda *rows: (tmp_path / "labels.tsv").write_text("\n".join(rows))


def test_labels_are_found_by_digest_and_applied_once(label, tmp_path):
    label(f"{digest('é teh cat: in teh hat')}\t2:5:the\t14:17:a: b", digest("all is well"))
    found = [*labelled_rows(tmp_path), *labelled_rows(tmp_path, kept_back=True)]
    assert sorted(found) == [
        ("all is well",) * 2,
        ("é teh cat: in teh hat", "é the cat: in a: b hat"),
    ]


def test_a_corpus_that_lacks_a_labelled_line_is_refused(label, tmp_path):
    label(digest("some other line"))
    with pytest.raises(SystemExit, match=r"lack 1 lines of labels\.tsv"):
        labelled_rows(tmp_path)


def test_the_shipped_labels_are_distinct_and_in_order():
    rows = [row.split("\t") for row in FILE.read_text(encoding="utf-8").splitlines()]
    assert len({key for key, *_ in rows}) == len(rows) > 40_000
    for key, *edits in rows:
        assert re.fullmatch("[0-9a-f]{12}", key)
        ends = [int(end) for edit in edits for end in edit.split(":")[:2]]
        assert all(one <= other for one, other in pairwise(ends))


def test_a_search_keeps_the_error_and_the_same_words_around_it():
    typed, intended = as_searched_pair(
        "Well, I do say that they sell alot of Old Maps here, you know.",
        "Well, I do say that they sell a lot of Old Maps here, you know.",
    )
    assert typed.replace("alot", "a lot") == intended != typed
    assert typed in "well i do say that they sell alot of old maps here you know"
    assert len(typed.split()) <= 7
