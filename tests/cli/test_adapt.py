import random

import duckdb
import pytest

from typobeam import Corrector

SENTENCES = [
    "the old man went back to the house by the river",
    "she could not find the letter that he had sent",
    "they were told to wait in the room for an hour",
    "we met varnholt at the end of the street",
    "he said that the train had been late all week",
    # With q for e, these could as well be other words.
    "a bed",
    "ten men",
    "my pen",
    "the net",
]


@pytest.fixture(scope="module")
def adapted(typobeam, tmp_path_factory):
    chance, tmp_path = random.Random(1), tmp_path_factory.mktemp("adapt")
    intended = chance.choices(SENTENCES, k=300)
    typed = ["".join("q" if c == "e" and chance.random() < 0.2 else c for c in s) for s in intended]
    (tmp_path / "typed.txt").write_text("\n".join(typed))
    done = typobeam("adapt", tmp_path / "typed.txt", "-o", tmp_path / "adapted")
    return done, tmp_path, typed, intended


@pytest.mark.xfail(reason="`nqt` passes for a term: the ranker doubts it in two words", strict=True)
def test_no_typo_of_the_habit_becomes_a_term(adapted):
    words = duckdb.read_parquet(str(adapted[1] / "adapted/words/*.parquet"))
    assert words.fetchall() == [("varnholt",)]


def test_adapting_learns_a_habit_and_the_texts_own_names(adapted):
    done, tmp_path, typed, intended = adapted
    assert done.stdout.startswith("thq\tthe\t")

    def table(name):
        return duckdb.read_parquet(str(tmp_path / "adapted" / name / "*.parquet"))

    slips = table("confusions").filter("source = 'adapted' and kind != 'rule'").order("count desc")
    _, meant, came, count, _ = slips.fetchall()[0]
    assert (meant, came) == ("e", "q") and 0.85 < count / "".join(typed).count("q") < 1.01
    assert ("varnholt",) in table("words").fetchall()

    def wrong_lines(corrector):
        return sum(a != b for a, b in zip(corrector.correct_batch(typed), intended, strict=True))

    assert wrong_lines(Corrector.load(tmp_path / "adapted")) < wrong_lines(Corrector.load()) / 2


def test_text_with_no_words_is_refused(typobeam, tmp_path):
    (tmp_path / "numbers.txt").write_text("1 2 3\n")
    done = typobeam(
        "adapt", tmp_path / "numbers.txt", "-o", tmp_path / "out", "--rounds", 1, status=2
    )
    assert "no words" in done.stderr and not (tmp_path / "out").exists()
