import csv
import io
import json

import pexpect
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from typobeam import TypobeamError
from typobeam.cli.prompt import _entries
from typobeam.cli.sql import command
from typobeam.sql.named import named_queries


def sql(*arguments):
    done = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    return done.stdout_bytes.decode()


def echo(run, text, form):
    select = "SELECT getvariable('text') AS text, -1 AS number"
    return sql(run, "-c", select, "--param", f"text={text}", "--format", form)


def test_a_named_query_as_a_table(typobeam, run):
    assert typobeam("sql", run, "--query", "top-corrections", "--param", "top=2").stdout == (
        "typed  corrected  kind      count  confidence\n"
        "-----  ---------  --------  -----  ----------\n"
        "teh    the        non-word      2        0.98\n"
        "c at   cat        merge         1         0.8\n"
    )


def test_wide_characters_keep_columns_straight(run):
    assert echo(run, "日本語", "table").splitlines()[1:] == ["------  ------", "日本語      -1"]


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("-2+3", "'-2+3"),
        ("+A1", "'+A1"),
        ("\t=1", "'\t=1"),
        ("-2.5", "-2.5"),
        ("-", "-"),
        ("\x1b]0;title\x07", "\x1b]0;title\x07"),
        ("\u200fשלום", "\u200fשלום"),
        ('a "b",\nc\rd', 'a "b",\nc\rd'),
        ("'; DROP TABLE edits; --", "'; DROP TABLE edits; --"),
    ],
)
def test_csv_cells_stay_text(run, text, cell):
    rows = list(csv.reader(io.StringIO(echo(run, text, "csv"), newline="")))
    assert rows == [["text", "number"], [cell, "-1"]]


@pytest.mark.parametrize("form", ["table", "csv"])
def test_escapes_reach_no_terminal(terminal, form):
    shown = terminal("sql", "-c", "SELECT '\x1b[2J\u202e\x9b\n=1' AS a", "--format", form).read()
    assert r"\x1b[2J\u202e\x9b\n=1" in shown


def test_a_file_gets_text_as_it_is_and_json_is_exact(run):
    text = "\x1b[2J\u202e\x9b\n=1"
    assert "\x1b[2J\u202e\x9b\\n=1" in echo(run, text, "table")
    assert json.loads(echo(run, text, "json")) == [{"text": text, "number": -1}]
    assert echo(run, text, "json").rstrip().isprintable()


def test_json_holds_every_type(run):
    select = "SELECT sum(2) a, 1.5 a, 'nan'::DOUBLE b, DATE '2026-01-02' c, [{'k': NULL}] d"
    [row] = json.loads(sql(run, "-c", select, "--format", "json"))
    assert list(row.values()) == [2, 1.5, None, "2026-01-02", [{"k": None}]]
    assert json.loads(sql(run, "-c", "FROM edits LIMIT 0", "--format", "json")) == []


def test_list_has_a_line_for_each_query_and_show_prints_its_file():
    assert [line.split()[0] for line in sql("--list").splitlines()] == list(named_queries())
    assert sql("--query", "corpus", "--show") == named_queries()["corpus"].sql


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-c", "SELEC 1"], "syntax error"),
        (["-c", "SELECT error('late') FROM range(900000) t(i) WHERE i = 899999"], "late"),
        (["-c", "SELECT if(i < 899999, '', error('later')) FROM range(900000) t(i)"], "later"),
        (["-c", "FROM chords"], "typobeam chords"),
        (["-c", "SELECT 1", "--query", "summary"], "only one"),
        (["--query", "summary", "--param", "top"], "name=value"),
        (["-c", "SELECT 1", "--param", 'a"b=1'], "cannot name"),
        (["-c", "SELECT '\udcff'"], "UTF-8"),
        (["-o", "views.csv"], "duckdb"),
    ],
)
def test_bad_usage(run, arguments, message):
    with pytest.raises(TypobeamError, match=message):
        sql(run, "--format", "csv", *arguments)


def test_a_script_on_stdin_stops_at_its_first_error(typobeam, run):
    script = "CREATE TABLE t AS\nSELECT 'a;\nb' AS x; -- note\nFROM t;\nFROM nowhere;\nSELECT 2;"
    done = typobeam("sql", run, "--format", "csv", stdin=script, status=2)
    assert done.stdout == 'x\n"a;\nb"\n'
    assert "nowhere" in done.stderr


@given(st.lists(st.text("é;'\n-. ", max_size=6), min_size=1, max_size=4))
def test_statements_end_only_at_their_own_semicolons(texts):
    statements = ["SELECT '" + text.replace("'", "''") + "';" for text in texts]
    lines = "\n".join(statements).splitlines(keepends=True)
    assert [entry for entry in _entries(lines) if entry] == statements


def test_the_prompt_outlives_mistakes_and_interrupted_queries(terminal, run):
    prompt = terminal("sql", run)
    for typed, expected in [
        ("FROM bigrams;", "typobeam count"),
        ("SELECT count(*) * 111", r"\.\.\.> "),
        ("FROM edits;", "666"),
        (".tables", "lines +source, line, typed"),
        (".query real-word-errors top=1", "form +from"),
    ]:
        prompt.sendline(typed)
        prompt.expect(expected)
    prompt.sendline("SELECT 6 * 7; SELECT sum(i) FROM range(1000000000000) t(i);")
    prompt.expect("42")
    prompt.sendintr()
    prompt.expect("typobeam> ")
    prompt.sendline("SELECT 7 * 11;")
    prompt.expect("77")
    prompt.sendline(".quit")
    prompt.expect(pexpect.EOF)
    assert prompt.wait() == 0
