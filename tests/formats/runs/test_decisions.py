import pytest

from typobeam import TypobeamError
from typobeam.formats.runs.decisions import read_decisions

CLEAN = "typed,corrected,decision\nhda,had,reject\ncafe,cage,café\nteh,the,accept\nfrm,from,\n"
DECISIONS = (("hda", "had", "reject"), ("cafe", "cage", "café"), ("teh", "the", "accept"))


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "decisions.csv").write_bytes(text.encode(encoding))
    return read_decisions(str(path))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", ";").replace("\n", "\r\n"), "cp1252"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        ("March review,,\n,,\n" + CLEAN.replace("decision", " Decision ") + ",,\n\n", "utf-8"),
        (
            CLEAN.replace("reject", "REJECT ").replace("\n", ",note\n") + "hda,had,reject,\n",
            "utf-8",
        ),
    ],
)
def test_a_saved_file_reads_as_the_clean_one(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == DECISIONS


def test_what_a_spreadsheet_does_to_a_cell_is_undone(tmp_path):
    rows = read(tmp_path, "typed,corrected,decision\nture,tire,TRUE\ntis,'tis,'=a\n")
    assert rows == (("ture", "tire", "true"), ("tis", "'tis", "=a"))
    assert read(tmp_path, "typed,corrected,decision\n") == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("typed,decision\nteh,reject\n", "no column corrected"),
        (CLEAN + "a,b,rejected\n", r"line 6: cannot tell .*\[rejected\]"),
        (CLEAN + "a,b,No\n", "line 6: cannot tell"),
        (CLEAN + "hda,had,accept\n", "line 6: .* otherwise on line 2"),
        (CLEAN + ",b,reject\n", "line 6: .* needs both"),
        (CLEAN + "a,b,#NAME?\n", "line 6: a spreadsheet"),
        (CLEAN + 'a,b,"c\nd"\n', "line 6: .* line break"),
        (CLEAN + "a,b,c,d\n", "line 6"),
    ],
)
def test_a_doubtful_row_is_named(tmp_path, text, message):
    with pytest.raises(TypobeamError, match=rf"decisions\.csv.*{message}"):
        read(tmp_path, text)
