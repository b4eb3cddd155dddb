import re
from collections import Counter

import duckdb
import pytest
from hypothesis import given
from hypothesis import strategies as st

from typobeam import TypobeamError
from typobeam.sql import connect, query
from typobeam.sql.connection import INFERRED_CONFUSIONS
from typobeam.sql.named import named_queries

LINE_2 = ("log.csv", 2, "é 😀 teh ", "form", "from", " Zorb", 0.55, ["form"])
# The query, its folders, its parameters and its answer, worked out from conftest.py.
ANSWERS = [
    ("summary", "run", {}, [(4, 3, 14, 6, 42.86, 0.877)]),
    (
        "top-corrections",
        "run",
        {"top": 2},
        [("teh", "the", "non-word", 2, 0.98), ("c at", "cat", "merge", 1, 0.8)],
    ),
    (
        "corrections-in-context",
        "run",
        {"top": 2, "context": 4},
        [(2, "", "Teh", "The", " cat"), (1, "he  ", "c at", "cat", " cay")],
    ),
    ("confusion-matrix", "typos", {}, [("", "e", 5, 100), ("a", "s", 3, 75), ("a", "", 1, 25)]),
    ("confusion-matrix", "run", {}, [("", " ", 1, 100), (" ", "", 1, 100), ("t", "y", 1, 100)]),
    (
        "letter-errors",
        "typos",
        {},
        [
            ("insertion", 5, 50),
            ("substitution", 3, 30),
            ("deletion", 1, 10),
            ("transposition", 1, 10),
        ],
    ),
    (
        "error-kinds",
        "run",
        {},
        [
            ("non-word", 3, 50, 0.987),
            ("merge", 1, 16.67, 0.8),
            ("real-word", 1, 16.67, 0.55),
            ("split", 1, 16.67, 0.95),
        ],
    ),
    ("error-position", "run", {}, [(2, 3, 75, 0), (3, 1, 25, 1)]),
    (
        "rate-by-length",
        "run",
        {},
        [(1, 1, 0, 0), (2, 1, 1, 100), (3, 8, 5, 62.5), (4, 3, 1, 33.33)],
    ),
    ("rate-by-frequency", "run", {}, [(1, 8, 13, 7, 53.85)]),
    ("rate-by", "run", {}, [("log.csv", 4, 14, 6, 42.86)]),
    ("rate-by", "run", {"column": "user"}, [("bob", 2, 4, 2, 50), ("ann", 2, 10, 4, 40)]),
    (
        "rate-by",
        "run",
        {"column": "time", "prefix": 10},
        [
            ("2026-03-02", 1, 5, 2, 40),
            ("2026-03-03", 2, 9, 4, 44.44),
            ("2026-03-04", 1, 0, 0, None),
        ],
    ),
    # Wilson's intervals for 4 in 10 and for 2 in 4.
    (
        "rate-intervals",
        "run",
        {"column": "user"},
        [("ann", None, 2, 10, 4, 40, 16.82, 68.73), ("bob", None, 2, 4, 2, 50, 15, 85)],
    ),
    ("distinctive-corrections", "run", {"column": "user"}, []),
    (
        "errors",
        "run",
        {},
        [("spelling", 3, 50, 0.987), ("space", 2, 33.33, 0.875), ("real-word", 1, 16.67, 0.55)],
    ),
    (
        "corrections-to-decide",
        "run",
        {"top": 3, "context": 3},
        [
            ("form", "from", "real-word", 1, 0.55, 1.35, [{"before": "eh ", "after": " Zo"}]),
            ("c at", "cat", "space", 1, 0.8, 0.2, [{"before": "e  ", "after": " ca"}]),
            (
                *("teh", "the", "spelling", 2, 0.98, 0.1),
                [{"before": " 😀 ", "after": " fo"}, {"before": "", "after": " ca"}],
            ),
        ],
    ),
    ("summary", "run", {"by": "user", "group": "bob"}, [(2, 1, 4, 2, 50, 0.9)]),
    (
        "letter-errors",
        "run",
        {"by": "user", "group": "bob"},
        [("insertion", 1, 50), ("substitution", 1, 50)],
    ),
    ("real-word-errors", "run", {}, [("form", "from", 1, 0.55)]),
    (
        "splits-and-merges",
        "run",
        {},
        [("merge", "c at", "cat", 1), ("split", "istoo", "is too", 1)],
    ),
    ("doubtful-edits", "run", {"below": 0.8}, [LINE_2]),
    ("doubtful-edits", "run counts", {"top": 1}, [LINE_2]),
    ("confidence", "run", {}, [(0.5, 1, 16.67), (0.8, 1, 16.67), (0.9, 4, 66.67)]),
    ("unknown-words", "run counts", {}, [("zorb", 2, 0), ("teh", 2, 2)]),
    ("next-words", "counts", {"after": "The"}, [("cat", 3, 75), ("fat", 1, 25)]),
    ("next-words", "counts", {}, [("the", 4, 100)]),
    ("next-words", "counts", {"after": "'; DROP TABLE bigrams; --"}, []),
    ("next-words-after-two", "counts", {"after": "the fat"}, [("cat", 4, 80), ("é", 1, 20)]),
    ("corpus", "counts", {}, [(10, 4, 4, 2)]),
    ("top-words", "counts", {"top": 2}, [("the", 6, 60), ("cat", 2, 20)]),
    (
        "finger-errors",
        "keys",
        {},
        [("missing", "little", "", 3, 75), ("adjacent", "index", "middle", 1, 25)],
    ),
    ("finger-errors", "keys", {"origin": "backspace"}, [("missing", "little", "", 1, 100)]),
    ("chord-timing", "keys", {}, [("b", 28, 2, 100, 300, 390), ("a", 6, 3, 60, 100, 100)]),
    ("before-and-after", "evaluation", {}, [("deletion", 9, 3), ("none", 0, 1)]),
    (
        "misses",
        "evaluation",
        {},
        [("missed", "cat", "cat", "cart", 3, True), ("broken", "zorb", "orb", "zorb", 1, None)],
    ),
    (
        "compare-runs",
        "run rerun",
        {"top": 2},
        [("teh", "the", 2, 0, -2), ("c at", "cat", 1, 0, -1)],
    ),
    (
        "compare-lines",
        "run rerun",
        {},
        [("log.csv", 1, "Teh cat istoo fat", "The cat is too fat", "Teh cat is too fat")],
    ),
]


@pytest.fixture
def rerun(make_run):
    return make_run("a rerun", "Teh cat {istoo|is too|split|0.9} fat")


def rows(table):
    return [tuple(row.values()) for row in table.to_pylist()]


@pytest.mark.parametrize(("name", "folders", "parameters", "answer"), ANSWERS)
def test_answer(request, name, folders, parameters, answer):
    connection = connect(*map(request.getfixturevalue, folders.split()))
    assert rows(query(connection, name, **parameters)) == answer


def test_every_query_has_an_answer_above():
    assert {name for name, *_ in ANSWERS} == set(named_queries())


@pytest.mark.parametrize("named", named_queries().values(), ids=named_queries())
def test_declared_parameters_are_those_read(named):
    assert set(named.parameters) == set(re.findall(r"getvariable\('(\w+)'\)", named.sql))


def test_frequency_bands_change_at_powers_of_ten(make_run):
    folder = make_run("run", "a " * 9 + "b " * 10 + "c " * 99 + "{x|d|non-word|1} " + "d " * 99)
    answer = rows(query(connect(folder), "rate-by-frequency"))
    assert answer == [(1, 1, 9, 0, 0), (10, 2, 109, 0, 0), (100, 1, 100, 1, 1)]


def test_runs_over_one_file_do_not_multiply_each_other(run, rerun):
    connection = connect(run, rerun)
    assert rows(query(connection, "rate-by", column="run")) == [
        (str(run), 4, 14, 6, 42.86),
        (str(rerun), 1, 5, 1, 20),
    ]
    assert query(connection, "doubtful-edits", below=2).num_rows == 7


def test_a_parameter_does_not_outlive_its_query(run):
    connection = connect(run)
    assert query(connection, "top-corrections", top=1).num_rows == 1
    assert query(connection, "top-corrections").num_rows == 5


def test_queries_need_nothing_but_duckdb_and_the_parquet_files(run):
    plain = duckdb.connect()
    for name in ("lines", "edits"):
        plain.read_parquet(f"{run}/{name}/*.parquet").create_view(name)
    plain.execute("SET VARIABLE below = 0.6")
    assert plain.execute(named_queries()["doubtful-edits"].sql).fetchall() == [LINE_2]


@pytest.mark.parametrize(
    ("name", "folder", "parameters", "message"),
    [
        ("next-words", "run", {}, "`bigrams`. Make one with `typobeam count`"),
        ("top-corrections", "counts", {}, "`typobeam correct`"),
        ("confusion-matrix", "counts", {}, "`typobeam confusions`"),
        ("finger-errors", "run", {}, "`typobeam chords`"),
        ("misses", "run", {}, "`typobeam evaluate`"),
        ("compare-runs", "run", {}, "name two folders"),
        ("compare-lines", "run", {}, "name two folders"),
        ("top-correction", "run", {}, "Did you mean top-corrections"),
        ("top-corrections", "run", {"limit": 3}, "it takes top"),
        ("top-corrections", "run", {"top": "many"}, "many"),
        ("summary", "run", {"by": "user"}, "by and group go together"),
        ("summary", "run", {"by": "user", "group": "' OR true --"}, "no row has"),
        ("summary", "run", {"by": "weekday", "group": "x"}, "no such column"),
        ("rate-by", "run", {"column": "weekday"}, "no such column.*'User', 'time'"),
    ],
)
def test_refusals_are_one_line_with_the_remedy(request, name, folder, parameters, message):
    with pytest.raises(TypobeamError, match=message) as refusal:
        query(connect(request.getfixturevalue(folder)), name, **parameters)
    assert "\n" not in str(refusal.value)


def inferred_errors(pairs):
    connection = duckdb.connect()
    connection.execute("CREATE TABLE edits (typed VARCHAR, corrected VARCHAR)")
    connection.executemany("INSERT INTO edits VALUES (?, ?)", pairs)
    return connection.execute(INFERRED_CONFUSIONS).fetchall()


def test_inferred_confusions_find_every_error_of_a_word():
    found = inferred_errors([("Acomodete", "Accommodate"), ("frågga", "fråga"), ("sa", "så")])
    assert {error[:4] for error in found} == {
        ("deletion", "c", "", 1),
        ("deletion", "m", "", 1),
        ("substitution", "a", "e", 1),
        ("insertion", "", "g", 1),
        ("substitution", "å", "a", 1),
    }


@given(st.text("abé ", max_size=6), st.text("abé ", max_size=6))
def test_inferred_confusions_account_for_every_letter(typed, corrected):
    letters = Counter(corrected)
    for _, intended, instead, count, _ in inferred_errors([(typed, corrected)]):
        letters.subtract(intended * int(count))
        letters.update(instead * int(count))
    assert letters == Counter(typed)
