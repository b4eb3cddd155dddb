"""Small output folders, written row by row so that every answer can be worked out on paper."""

import re

import pyarrow as pa
import pytest

from typobeam.formats.output.outputs import output_folder
from typobeam.model.choosing.errors import with_errors
from typobeam.schemas.chords import CHORDS, FINGER_ERRORS
from typobeam.schemas.evaluation import KINDS, OUTCOMES
from typobeam.schemas.tables import BIGRAMS, CONFUSIONS, EDITS, LINES, TRIGRAMS, UNIGRAMS
from typobeam.sql.named import named_queries

EDIT = re.compile(r"\{(.*?)\|(.*?)\|([a-z-]+)\|([\d.]+)\}", re.DOTALL)
# As the first release stored them, so that the views of most runs here must work out `error`.
FIRST_EDITS = pa.schema(field for field in EDITS if field.name != "error")
# Each line is a user, a time, and text whose edits are {typed|corrected|kind|confidence}.
MONDAY = [
    ("ann", "2026-03-02 09:00", "{Teh|The|non-word|0.99} cat {istoo|is too|split|0.95} fat"),
    ("ann", "2026-03-03 09:00", "é 😀 {teh|the|non-word|0.97} {form|from|real-word|0.55} Zorb"),
    ("bob", "2026-03-03 17:30", "the  {c at|cat|merge|0.8} {cay|cat|non-word|1.0}, Zorb."),
    ("bob", "2026-03-04 08:00", None),
]


def table(schema, *rows):
    return pa.Table.from_pylist([dict(zip(schema.names, r, strict=True)) for r in rows], schema)


def write_folder(path, command, counts=None, **tables):
    with output_folder(str(path), command, {}, []) as parts:
        parts.finish("0", **counts or {})
        for name, rows in tables.items():
            parts.write(name, "0", rows)
    return path


def write_run(path, marked_lines, crowded=False, **counts):
    lines, edits = [], []
    for number, (user, time, marked) in enumerate(marked_lines, 1):
        sides = [marked and EDIT.sub(side, marked) for side in (r"\1", r"\2")]
        lines.append(("log.csv", number, *sides, user, time))
        for edit in EDIT.finditer(marked or ""):
            start = len(EDIT.sub(r"\1", marked[: edit.start()]))
            span = (start, start + len(edit[1]))
            edits.append(("log.csv", number, *span, *edit.groups()[:3], float(edit[4]), [edit[1]]))
    columns = pa.schema([*LINES, ("User", pa.string()), ("time", pa.string())])
    lines, edits = table(columns, *lines), table(FIRST_EDITS, *edits)
    if crowded:
        # An input's columns can have any name, and an evaluation's edits have a `count`.
        sql = " ".join(named.sql for named in named_queries().values())
        for name in sorted({*re.findall(r"[a-z_]+", sql)} - {"user", *lines.column_names}):
            lines = lines.append_column(name, pa.repeat("x", len(lines)))
        edits = with_errors(edits).append_column("count", pa.repeat(1, len(edits)))
    return write_folder(path, "correct", counts, lines=lines, edits=edits)


@pytest.fixture
def make_run(tmp_path):
    return lambda name, *lines: write_run(tmp_path / name, [("ann", "", line) for line in lines])


@pytest.fixture
def make_log(tmp_path):
    """Write a run of lines that each have a user, a time and marked text."""
    return lambda lines, **counts: write_run(tmp_path / "log", lines, **counts)


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("sql") / "monday", MONDAY, crowded=True)


@pytest.fixture(scope="session")
def counts(tmp_path_factory):
    words = {"the": 6, "cat": 2, "fat": 1, "é": 1, ",": 3, "<s>": 4, "</s>": 4}
    return write_folder(
        tmp_path_factory.mktemp("sql") / "counts",
        "count",
        unigrams=table(UNIGRAMS, *[(word, count, 0, 0) for word, count in words.items()]),
        bigrams=table(BIGRAMS, ("the", "cat", 3), ("the", "fat", 1), ("<s>", "the", 4)),
        trigrams=table(
            TRIGRAMS, ("the", "fat", "cat", 4), ("the", "fat", "é", 1), ("a", "fat", "hen", 9)
        ),
    )


@pytest.fixture(scope="session")
def typos(tmp_path_factory):
    confusions = table(
        CONFUSIONS,
        ("substitution", "a", "s", 2, "one"),
        ("substitution", "a", "s", 1, "two"),
        ("deletion", "a", "", 1, "one"),
        ("insertion", "", "e", 5, "one"),
        ("transposition", "ab", "ba", 1, "one"),
        ("rule", "a", "e", 70, "one"),
    )
    return write_folder(tmp_path_factory.mktemp("sql") / "t", "confusions", confusions=confusions)


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    return write_folder(
        tmp_path_factory.mktemp("sql") / "keys",
        "chords",
        chords=table(
            CHORDS,
            ("k", 1, 0, 6, "a", 50),
            ("k", 1, 400, 28, "b", 90),
            ("k", 1, 500, 6, "a", 70),
            ("k", 2, 9000, 6, "a", 60),
            ("k", 2, 9200, 28, "b", 110),
        ),
        finger_errors=table(
            FINGER_ERRORS,
            ("k", 1, "b", "n", "missing", "little", "", "prompt"),
            ("k", 2, "b", "n", "missing", "little", "", "backspace"),
            ("k", 2, "m", "f", "missing", "little", "", "prompt"),
            ("k", 2, "e", "o", "adjacent", "index", "middle", "prompt"),
        ),
    )


@pytest.fixture(scope="session")
def evaluation(tmp_path_factory):
    return write_folder(
        tmp_path_factory.mktemp("sql") / "scores",
        "evaluate",
        kinds=table(KINDS, ("deletion", 9, 3), ("other", 0, 0), ("none", 0, 1)),
        outcomes=table(
            OUTCOMES,
            ("p", 1, 0, "cat", "cart", "cat", "deletion", "missed", True, True, 2),
            ("p", 2, 4, "cat", "cart", "cat", "deletion", "missed", False, True, 1),
            ("p", 3, 0, "te", "the", "the", "deletion", "fixed", None, True, 6),
            ("p", 4, 0, "zorb", "zorb", "orb", "none", "broken", None, True, 1),
        ),
    )
