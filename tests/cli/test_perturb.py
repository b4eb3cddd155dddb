import csv
import io
from collections import Counter
from pathlib import Path

import duckdb
import pytest
from click.testing import CliRunner

from typobeam.cli.perturb import command

CORPUS = (Path(__file__).parents[2] / "examples/corpus.txt").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("clean.txt").write_text(CORPUS, encoding="utf-8")


def perturb(arguments):
    CliRunner().invoke(command, arguments, standalone_mode=False, catch_exceptions=False)
    return Path(arguments.split()[-1])


def rows(path):
    return list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8"), newline="")))


def test_a_tenth_of_the_words_are_hit(typobeam):
    typed = typobeam("perturb", "--rate", 0.1, stdin=CORPUS * 10).stdout.split()
    hit = [word != meant for word, meant in zip(typed, CORPUS.split() * 10, strict=True)]
    assert sum(hit) / len(hit) == pytest.approx(0.1, rel=0.1)


def test_the_same_seed_gives_the_same_bytes_however_the_work_is_divided(monkeypatch):
    whole = perturb("clean.txt --spaces --rate 0.2 --seed 5 --workers 1 -o a.tsv").read_bytes()
    monkeypatch.setattr("typobeam.pipelines.perturb.BATCH_BYTES", 500)
    assert (
        perturb("clean.txt --spaces --rate 0.2 --seed 5 --workers 3 -o b.tsv").read_bytes() == whole
    )
    assert perturb("clean.txt --spaces --rate 0.2 --seed 6 -o c.tsv").read_bytes() != whole


def test_rate_zero_changes_nothing():
    assert perturb("clean.txt --rate 0 --spaces -o same.txt").read_text(encoding="utf-8") == CORPUS


def test_a_word_list_gets_typos_of_each_word():
    Path("words.txt").write_text("harbour\nferry\n")
    pairs = rows(perturb("words.txt --rate 1 --copies 3 -o typos.csv"))
    assert [pair["intended"] for pair in pairs] == ["harbour"] * 3 + ["ferry"] * 3
    assert len({pair["typed"] for pair in pairs} - {"harbour", "ferry"}) == 6


def test_typos_follow_the_model(typobeam):
    Path("pairs.tsv").write_text("typed\tintended\n" + "yerry\tferry\n" * 500)
    typobeam("confusions", "pairs.tsv", "-o", "model")
    Path("words.txt").write_text("ferry\n" * 200)
    typed = perturb("words.txt -m model --rate 0.5 -o out.txt").read_text().split()
    (_, _), (typo, count), (_, next_count) = Counter(typed).most_common(3)
    assert typo == "yerry"
    assert count > 2 * next_count


def test_a_tables_other_columns_and_bad_rows_are_kept():
    Path("log.csv").write_text("id,typed,note\n007,x,the ferry\n008,y,a,b\n009,z,a coat\n")
    folder = perturb("log.csv --column note --rate 1 -o run")
    found = duckdb.sql(
        f"SELECT * EXCLUDE typed FROM '{folder}/pairs/*.parquet' WHERE typed != intended"
    )
    assert found.columns == ["source", "line", "intended", "id", "input_typed"]
    assert found.fetchall() == [
        ("log.csv", 2, "the ferry", "007", "x"),
        ("log.csv", 4, "a coat", "009", "z"),
    ]
    assert duckdb.sql(f"SELECT line FROM '{folder}/rejects/*.parquet'").fetchall() == [(3,)]


def test_a_percentage_for_a_rate_is_refused(typobeam):
    assert "0.05 for 5%" in typobeam("perturb", "clean.txt", "--rate", 5, status=2).stderr


def test_a_typo_stays_in_the_script_of_its_word():
    Path("ru.txt").write_text("паром отходит утром\n" * 400 + "ferry\n" * 400, encoding="utf-8")
    typed = perturb("ru.txt --language ru --rate 1 --spaces -o typed.txt").read_text("utf-8")
    russian, english = typed.splitlines()[:400], typed.splitlines()[400:]
    assert len(set(russian)) > 100
    assert set("".join(russian)) <= set("абвгдеёжзийклмнопрстуфхцчшщъыьэюя ")
    assert "".join(english).isascii()
