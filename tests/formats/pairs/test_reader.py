import logging

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from typobeam import TypobeamError
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.pairs.reader import list_pairs, open_pairs, read_pairs

PAIRS = [("teh", "the"), ("recieve", "receive"), ("freind", "friend")]


def spelt(template, pairs=PAIRS):
    return "".join(template.format(typed=t, intended=i) + "\n" for t, i in pairs)


FORMS = {
    "header": "typed\tintended\n" + spelt("{typed}\t{intended}"),
    "header reversed": "Correct;Wrong\n" + spelt("{intended};{typed}"),
    "header that takes no side": "source,target\n" + spelt("{intended},{typed}"),
    "one side named": "word,typo\n" + spelt("{intended},{typed}"),
    "more columns": "File,Misspelling,Type,Correction\n" + spelt("f1,{typed},M,{intended}"),
    "title": "My typos\n\ntyped,intended\n" + spelt("{typed},{intended}"),
    "no header": spelt("{typed},{intended}"),
    "no header reversed": spelt("{intended}, {typed}"),
    "a title and no header": "sep=,\nMy typos\n" + spelt("{typed},{intended},"),
    "numbered": spelt("17\t{typed}\t{intended}"),
    "spaces": spelt("{typed} {intended}"),
    "json lines": spelt('{{"intended": "{intended}", "typed": "{typed}"}}'),
    "arrows": "# a comment\n" + spelt("{typed}->{intended}"),
    "arrows reversed": spelt("{intended} => {typed}"),
    "colons": spelt("{intended}: {typed}"),
    "colons reversed": spelt("{typed}: {intended}"),
    "dollars": spelt("${intended}\n{typed}"),
    "tags": spelt("<ERR targ={intended}> {typed} </ERR>"),
}
reuses_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="typos.txt"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return str(tmp_path / name)

    return save


def rows(path, *arguments, **options):
    table = read_pairs(path, *arguments, **options).table
    return [(row["typed"], row["intended"], row["count"]) for row in table.to_pylist()]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_pairs(saved, form, encoding):
    text = FORMS[form] if encoding == "utf-8" else FORMS[form].replace("\n", "\r\n")
    assert rows(saved(text, encoding)) == [(*pair, 1) for pair in PAIRS]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("$a_lot\nalot 3\n$?\nzzq 1\n", [("alot", "a lot", 3)]),
        ("four: fuor*5, fo_ur\n", [("fuor", "four", 5), ("fo ur", "four", 1)]),
        ("boat: baot bota\n", [("baot", "boat", 1), ("bota", "boat", 1)]),
        ("wich->which, witch,\n", [("wich", "which", 1), ("wich", "witch", 1)]),
        ("teh\tthe\t40\n", [("teh", "the", 40)]),
        ('typed,intended,count\nteh,the,"1,200"\nadn,and,x\n', [("teh", "the", 1200)]),
        (
            "I <ERR targ=have to> hafto </ERR> go <ERR targ=?> zzq </ERR> .\n",
            [("I hafto go zzq .", "I have to go zzq .", 1)],
        ),
        (
            "typed\tintended\nNote: teh end\tNote: the end\n",
            [("Note: teh end", "Note: the end", 1)],
        ),
    ],
)
def test_counts_spaces_and_several_readings(saved, text, expected):
    assert rows(saved(text)) == expected


def test_the_direction_is_said_and_can_be_overridden(saved, caplog):
    caplog.set_level(logging.INFO)
    path = saved(FORMS["no header reversed"])
    read_pairs(path)
    assert "taking column 2 as typed, since it has the rarer word in 3 of 3" in caplog.text
    assert rows(path, typed="1")[0] == ("the", "teh", 1)
    assert rows(saved(FORMS["arrows"]), typed="2")[0] == ("the", "teh", 1)


def test_the_last_line_is_evidence_even_without_its_newline(saved):
    assert rows(saved("the,the\nand,adn")) == [("the", "the", 1), ("adn", "and", 1)]


def test_repetition_settles_the_direction_in_an_unknown_language(saved):
    assert rows(saved("qzva,qzvaa\nqzva,qvza\nqzva,zva\n"))[0] == ("qzvaa", "qzva", 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("teh,the\nand,adn\n", "cannot tell whether column 1 or column 2.*--typed"),
        ("teh,the,then\nadn,and,end\n", "which two of its 3 columns.*--typed and --intended"),
        ("This is only a line of prose.\nAnd this is one more of them.\n", "not a list of typos"),
        ("typed,intended\n", "holds no pairs"),
    ],
)
def test_ambiguity_is_named_with_the_option_that_settles_it(saved, text, message):
    with pytest.raises(TypobeamError, match=message):
        read_pairs(saved(text))


def test_a_bad_line_is_a_reject_or_with_strict_an_error(saved):
    path = saved(FORMS["arrows"] + "no arrow\n")
    assert read_pairs(path).rejects.select(["line", "raw"]).to_pylist() == [
        {"line": 5, "raw": "no arrow"}
    ]
    with pytest.raises(TypobeamError, match="line 5: expected typed->intended"):
        read_pairs(path, ReadSettings(strict=True))


def test_counts_of_single_edits_are_fragments_and_cannot_be_scored(saved):
    path = saved("e|i\t9\n>|>s\t4\n")
    table = list_pairs(*open_pairs([path])).table
    assert table.to_pylist()[1] == {"line": 2, "typed": "^", "intended": "^s", "count": 4}
    with pytest.raises(TypobeamError, match="counts single edits"):
        read_pairs(path)


@reuses_folder
@pytest.mark.parametrize("form", ["arrows", "colons", "dollars", "tags", "header"])
@given(st.text("ab ,:*->_<|\t3", min_size=1, max_size=14).filter(lambda line: line.strip(" \t")))
def test_any_stray_line_becomes_pairs_or_a_reject(saved, form, stray):
    text = FORMS[form] + stray + "\n"
    pairs = read_pairs(saved(text), typed="1")
    assert len(pairs.table) >= len(PAIRS)
    lines = pairs.table["line"].to_pylist() + pairs.rejects["line"].to_pylist()
    assert text.count("\n") in lines
