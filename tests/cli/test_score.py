import gzip
import json
import random

import duckdb
import pytest
from click.testing import CliRunner

from typobeam import Corrector, TypobeamError
from typobeam.cli.main import typobeam as group
from typobeam.formats.input.folders import open_folder
from typobeam.formats.ngrams import scratch
from typobeam.model.ngrams import buckets
from typobeam.sql import register

MODEL = """\\data\\
ngram 1=5
ngram 2=2

\\1-grams:
-4\t<unk>
-99\t<s>\t-0.5
-1\t</s>
-1\tGo\t-0.25
-2\tgo

\\2-grams:
-0.5\t<s> Go
-1.5\tGo </s>

\\end\\
"""
# Each line with its log-probability, tokens, unknown tokens and perplexity under MODEL.
WORKED = {"Go": (-2, 2, 0, 10), "Go ? go": (-7.75, 4, 1, 10**1.9375), "": (-1.5, 1, 0, 10**1.5)}


def run(*arguments, stdin=None):
    done = CliRunner().invoke(group, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def numbers(text):
    return [float(line) if line else None for line in text.splitlines()]


def random_lines(count, seed):
    chance = random.Random(seed)
    words = [first + second for first in "abcdefghé" for second in "ijklmnopqrstu"][: 100 + seed]
    weights = [1 / rank**1.5 for rank in range(1, 101)] + [0.01] * seed
    return [" ".join(chance.choices(words, weights, k=chance.randint(0, 20))) for _ in range(count)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.arpa").write_text(MODEL)
    (tmp_path / "lines.txt").write_text("".join(f"{line}\n" for line in WORKED))
    return tmp_path


def test_stdout_gets_a_perplexity_for_each_line(typobeam):
    expected = pytest.approx([row[3] for row in WORKED.values()])
    assert numbers(run("score", "lines.txt", "-m", "m.arpa")) == expected
    assert numbers(run("score", "lines.txt", "-m", "m.arpa", "--workers", 2)) == expected
    done = typobeam("score", "-m", "m.arpa", stdin="\n".join(WORKED) + "\n")
    assert numbers(done.stdout) == expected


def test_a_folder_has_every_score_and_keeps_a_column_of_the_same_name(folder):
    rows = [{"text": line, "tokens": "own"} for line in [*WORKED, None]]
    (folder / "in.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    run("score", "in.jsonl", "-m", "m.arpa", "-o", "run")
    lines = open_folder("run").read("lines")
    assert lines.column_names[2:] == [
        *("typed", "log_prob", "tokens", "unknown", "perplexity", "input_tokens")
    ]
    found = [tuple(row.values())[3:7] for row in lines.to_pylist()]
    assert found == [*map(pytest.approx, WORKED.values()), (None,) * 4]


@pytest.mark.parametrize(
    ("bounds", "kept"),
    [
        (["--max-perplexity", 10], ["Go"]),
        (["--min-perplexity", 11], ["Go ? go", ""]),
        (["--min-perplexity", 11, "--max-perplexity", 40], [""]),
        (["--max-perplexity", 2], []),
    ],
)
def test_only_the_rows_within_bounds_are_kept(folder, bounds, kept):
    rows = [{"text": line, "id": {"n": number}} for number, line in enumerate([*WORKED, None])]
    (folder / "in.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    score = ["score", "in.jsonl", "-m", "m.arpa", *bounds]
    assert numbers(run(*score)) == pytest.approx([WORKED[line][3] for line in kept])
    run(*score, "-o", "kept.txt")
    assert (folder / "kept.txt").read_text().splitlines() == kept
    run(*score, "-o", "kept.jsonl")
    written = list(map(json.loads, (folder / "kept.jsonl").read_text().splitlines()))
    assert [(row["id"], row["log_prob"]) for row in written] == [
        (row["id"], WORKED[row["text"]][0]) for row in rows if row["text"] in kept
    ]


def test_an_unreadable_line_keeps_its_place(folder, typobeam):
    (folder / "bad.txt").write_bytes(b"Go\n\xff\xfe go\nGo\n")
    score = ["score", "-m", "m.arpa", "--encoding", "utf-8", "--print", "log_prob"]
    assert numbers(run(*score, "bad.txt")) == [-2, None, -2]
    done = typobeam(*score, stdin=(folder / "bad.txt").read_bytes())
    assert done.stdout == b"-2\n\n-2\n" and b"line 2" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (["-m", "lines.txt"], "not an ARPA model"),
        (["-m", "m.binary"], "KenLM's binary format"),
        (["-m", "absent"], "no such folder"),
        (["-m", "long.arpa"], "found 5 1-grams, but the header declares 2"),
        (["--min-perplexity", 9, "--max-perplexity", 1], "no greater than"),
        (["--max-perplexity", "nan"], "must be a number"),
    ],
)
def test_bad_usage_is_named(folder, arguments, problem):
    (folder / "m.binary").write_bytes(b"mmap lm http://kheafield.com/code format version 5\n\0\0")
    (folder / "long.arpa").write_text(MODEL.replace("1=5", "1=2"))
    with pytest.raises(TypobeamError, match=problem):
        run("score", "lines.txt", *arguments)


def test_a_model_that_is_replaced_is_indexed_again(folder):
    assert run("score", "lines.txt", "-m", "m.arpa").startswith("10\n")
    (folder / "m.arpa").write_text(MODEL.replace("-1.5\tGo", "-3.50\tGo"))
    assert run("score", "lines.txt", "-m", "m.arpa").startswith("100\n")


def test_every_form_of_a_fivegram_model_gives_the_same_scores(folder, monkeypatch):
    monkeypatch.setattr(buckets, "BUCKET_SIZE", 1000)
    monkeypatch.setattr(scratch, "SMALL_BYTES", 1000)
    (folder / "corpus.txt").write_text("\n".join(random_lines(1000, 0)), "utf-8")
    (folder / "new.txt").write_text("\n".join(random_lines(100, 9)), "utf-8")
    run("count", "corpus.txt", "--order", 5, "--min-count", "1,1,1,2", "-o", "counts")
    run("count", "counts", "-o", "five.arpa.gz")
    assert b"\\5-grams:" in gzip.decompress((folder / "five.arpa.gz").read_bytes())
    run("count", "five.arpa.gz", "-o", "folded")
    run("count", "five.arpa.gz", "--tokenized", "-o", "as-given")
    run("count", "as-given", "-o", "again.arpa")
    first, *others = (
        numbers(run("score", "new.txt", "-m", model, "--print", "log_prob"))
        for model in ("counts", "five.arpa.gz", "folded", "as-given", "again.arpa")
    )
    assert others == [pytest.approx(first, abs=1e-4)] * 4
    assert not list(folder.glob("tmp*"))


@pytest.mark.parametrize("order", [1, 2, 5])
def test_kenlm_loads_an_export_and_agrees(folder, order):
    kenlm = pytest.importorskip("kenlm", reason="KenLM needs a C++ compiler to install")
    lines = [*random_lines(200, 9), "Ai <unk> </s> ai\tAI\u00a0ai"]
    (folder / "corpus.txt").write_text("\n".join(["Ai, AI.", *random_lines(1000, 0)]), "utf-8")
    (folder / "new.txt").write_text("\n".join(lines), "utf-8")
    run("count", "corpus.txt", "--tokenized", "--order", order, "-o", "own.arpa")
    model = kenlm.Model("own.arpa")
    score = ["score", "new.txt", "-m", "own.arpa", "--print"]
    assert numbers(run(*score, "log_prob")) == pytest.approx(
        list(map(model.score, lines)), abs=1e-4
    )
    unknown = [sum(is_unknown for *_, is_unknown in model.full_scores(line)) for line in lines]
    assert numbers(run(*score, "unknown")) == unknown


@pytest.mark.parametrize("source", ["corpus.txt", "own.arpa"])
def test_a_tokenized_model_corrects_and_scores_from_python_and_sql(folder, stored_model, source):
    (folder / "corpus.txt").write_text("The ferry is late .\nthe Ferry is early .\n" * 20)
    if source == "own.arpa":
        run("count", "corpus.txt", "--tokenized", "--order", 4, "-o", source)
    run("count", source, "--tokenized", "--order", 4, "-o", "model")
    corrector = Corrector.load("model", stored_model[1])
    assert corrector.correct("The fery is late") == "The ferry is late"
    score = corrector.score("THE ferry is late .")
    assert (score.tokens, score.unknown) == (6, 1)
    assert score.perplexity == pytest.approx(10 ** (-score.log_prob / 6))
    register(connection := duckdb.connect(), corrector)
    asked = "SELECT perplexity(text) FROM unnest(['THE ferry is late .', NULL]) AS texts(text)"
    assert connection.execute(asked).fetchall() == [(score.perplexity,), (None,)]


@pytest.mark.parametrize(
    ("language", "good", "bad"),
    [("en", "Thank you, very much!", "Much you thank very"), ("sv", "Det är bra.", "Dxt ärr brq.")],
)
def test_the_built_in_models_prefer_good_text(folder, language, good, bad):
    (folder / "two.txt").write_text(f"{good}\n{bad}\n", "utf-8")
    low, high = numbers(run("score", "two.txt", "--language", language))
    assert low < 200 and high > 10 * low
