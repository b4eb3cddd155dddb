import math
import random
from pathlib import Path

import click
import pytest

from tests.cli.test_score import numbers, run
from tests.model.ngrams.test_kneser_ney import log_prob
from typobeam import TypobeamError
from typobeam.cli.main import typobeam as group
from typobeam.formats.input.folders import open_folder
from typobeam.model.ngrams import buckets

ROOT = Path(__file__).parents[2]


def sentences(topic, count, seed):
    """Two topics share half their words, and each word favours a different successor in each."""
    chance, words = random.Random(seed), [f"w{number + 15 * topic}" for number in range(30)]
    for _ in range(count):
        at, line = chance.randrange(30), []
        for _ in range(chance.randint(1, 8)):
            at = (at * (7 + 4 * topic) + int(chance.expovariate(0.5))) % 30
            line.append(words[at])
        yield " ".join(line) + "\n"


def entries(path):
    rows = (line.split("\t") for line in Path(path).read_text().splitlines() if "\t" in line)
    return {tuple(row[1].split()): (float(row[0]), float([*row, 0][2])) for row in rows}


def perplexity(model, text="test.txt"):
    score = ["score", text, "-m", model, "--print"]
    return 10 ** (-sum(numbers(run(*score, "log_prob"))) / sum(numbers(run(*score, "tokens"))))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for topic, (name, options) in enumerate({"a": [4, "1,1,2"], "b": [2, "1"]}.items()):
        (text := folder / f"{name}.txt").write_text("".join(sentences(topic, 400, 0)))
        run(
            "count",
            text,
            "--tokenized",
            "--order",
            options[0],
            "--min-count",
            options[1],
            "-o",
            folder / name,
        )
        run("count", folder / name, "--order", options[0], "-o", folder / f"{name}.arpa")
    for seed, name in enumerate(["held.txt", "test.txt"], 1):
        (folder / name).write_text("".join([*sentences(0, 150, seed), *sentences(1, 50, seed)]))
    return folder


@pytest.fixture(autouse=True)
def here(made, monkeypatch):
    monkeypatch.chdir(made)


@pytest.mark.parametrize("bucket_size", [200, 10**6])
def test_listed_ngrams_are_the_weighted_sum_and_each_history_sums_to_one(monkeypatch, bucket_size):
    monkeypatch.setattr(buckets, "BUCKET_SIZE", bucket_size)
    run("interpolate", "a", "b.arpa", "--weights", "3,1", "-o", "both.arpa")
    both, parts = entries("both.arpa"), [entries("a.arpa"), entries("b.arpa")]

    def probability(part, ngram):
        known = tuple(word if (word,) in part else "<unk>" for word in ngram)
        return 10 ** log_prob(part, known) * (known[-1] == ngram[-1])

    assert both.keys() == parts[0].keys() | parts[1].keys()
    for ngram in both.keys() - {("<s>",)}:
        expected = 0.75 * probability(parts[0], ngram) + 0.25 * probability(parts[1], ngram)
        assert both[ngram][0] == pytest.approx(math.log10(expected), abs=1e-5)
    words = [ngram for ngram in both if len(ngram) == 1]
    for history in [(), *(ngram for ngram in both if len(ngram) < 4)]:
        assert sum(10 ** log_prob(both, history + w) for w in words) == pytest.approx(1, abs=1e-5)


def test_tuned_weights_beat_each_part_and_other_weights():
    run("interpolate", "a", "b", "--tune", "held.txt", "-o", "tuned")
    first, second = open_folder("tuned").manifest.settings["weights"]
    assert (first, first + second) == (pytest.approx(0.75, abs=0.1), pytest.approx(1))
    run("interpolate", "a", "b", "--weights", "1,3", "-o", "wrong")
    assert perplexity("tuned") < min(map(perplexity, ["a", "b", "wrong"]))
    run("count", "tuned", "-o", "tuned.arpa")
    assert perplexity("tuned.arpa") == pytest.approx(perplexity("tuned"))


def test_kenlm_loads_the_result_and_agrees():
    kenlm = pytest.importorskip("kenlm", reason="KenLM needs a C++ compiler to install")
    run("interpolate", "a.arpa", "b.arpa", "-o", "equal.arpa")
    expected = map(kenlm.Model("equal.arpa").score, Path("test.txt").read_text().splitlines())
    found = numbers(run("score", "test.txt", "-m", "equal.arpa", "--print", "log_prob"))
    assert found == pytest.approx(list(expected), abs=1e-4)


def test_a_mixture_of_words_corrects_too(stored_model):
    run("interpolate", stored_model[0], stored_model[0], "-o", "same")
    text = ROOT / "examples/noisy.txt"
    assert perplexity("same", text) == pytest.approx(perplexity(stored_model[0], text), rel=1e-4)
    Path("typed.txt").write_text("Teh morning fery\n")
    assert run("correct", "typed.txt", "-m", "same", "-m", stored_model[1]) == "The morning ferry\n"


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("a -o out", "at least two"),
        ("a b --weights 1 -o out", "1 values for 2 models"),
        ("a b --weights 1,nan -o out", "numbers above 0"),
        ("a b --weights 1,0 -o out", "numbers above 0"),
        ("a b --weights 1,1 --tune held.txt -o out", "takes no --weights"),
        ("a b -o a", "would overwrite the input"),
        ("a a.txt -o out", "not an ARPA model"),
        (f"a {ROOT}/tests/fixtures/kenlm/ferry.bin -o out", "does not list its n-grams"),
        (f"a {ROOT}/tests/fixtures/version-1/typos -o out", "has no n-grams"),
        (f"a {ROOT}/tests/fixtures/version-1/counts -o out", "their tokens differ"),
    ],
)
def test_mistakes_are_named(arguments, problem):
    with pytest.raises((TypobeamError, click.UsageError), match=problem):
        group.main(["interpolate", *arguments.split()], standalone_mode=False)
    assert not Path("out").exists() and not list(Path().glob(".*"))
