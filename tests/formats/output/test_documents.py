import gzip
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from typobeam import TypobeamError
from typobeam.formats.output import documents
from typobeam.formats.output.documents import Document

TEXT = "A cafe\u0301 here\r\n\r\nteh café’s open\rlast"


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        ("", "utf-8"),
        ("\ufeff", "utf-8"),
        ("\ufeff", "utf-16-le"),
        ("\ufeff", "utf-16-be"),
        ("", "utf-16-le"),
        ("\ufeff", "utf-32-be"),
        ("", "cp1252"),
    ],
)
def test_only_the_edited_word_changes_its_bytes(tmp_path, mark, encoding):
    path = tmp_path / "essay.txt"
    path.write_bytes((mark + TEXT).encode(encoding, "ignore"))
    document = Document(str(path))
    assert document.lines[0].startswith("A cafe")
    assert document.lines[1:] == ["", "teh café’s open", "last"]
    document.replace({2: "the café’s open"})
    assert path.read_bytes() == (mark + TEXT.replace("teh", "the")).encode(encoding, "ignore")
    assert document.can_hold("ő") == (encoding != "cp1252")


@given(st.text("aé😀 \r\n\x0c\x85\u2028", max_size=20))
def test_an_edit_and_its_undoing_give_the_same_bytes(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("document") / "essay.txt"
    path.write_bytes(text.encode())
    document = Document(str(path))
    first = document.lines[0]
    document.replace({0: "x" + first})
    assert path.read_bytes() == b"x" + text.encode()
    document.replace({0: first})
    assert path.read_bytes() == text.encode()


def test_a_link_and_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real.txt", tmp_path / "link.txt"
    real.write_text("teh\n")
    real.chmod(0o600)
    link.symlink_to(real)
    Document(str(link)).replace({0: "the"})
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("the\n", 0o600)
    assert sorted(os.listdir(tmp_path)) == ["link.txt", "real.txt"]


def test_another_programs_change_is_not_overwritten(tmp_path):
    path = tmp_path / "essay.txt"
    path.write_text("teh\n")
    document = Document(str(path))
    path.write_text("teh end\n")
    with pytest.raises(TypobeamError, match="changed by another program"):
        document.replace({0: "the"})
    assert path.read_text() == "teh end\n"


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        (gzip.compress(b"teh"), "compressed"),
        (bytes(range(7)) * 9, "binary"),
        ("été à Noël\nvoilà\n".encode() + b"caf\xe9", "line 3: not valid UTF-8"),
        (b"fine\n" + b"a " * 25_001, "line 2: over 50,000 characters"),
        (b"a\n" * (1 << 19) + b"a", "over 1 MiB"),
    ],
    ids=["gzip", "binary", "mixed", "line", "size"],
)
def test_refusals(tmp_path, monkeypatch, stored, message):
    monkeypatch.setattr(documents, "MAX_DOCUMENT_BYTES", 1 << 20)
    (tmp_path / "essay.txt").write_bytes(stored)
    with pytest.raises(TypobeamError, match=message):
        Document(str(tmp_path / "essay.txt"))
