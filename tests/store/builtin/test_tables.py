import subprocess
import sys

import numpy as np
import pyarrow.compute as pc
import pytest

from typobeam.errors import TypobeamError
from typobeam.store.builtin import fingerprint, ngram_tables, typo_pairs
from typobeam.store.builtin.package_data import LANGUAGES, data_files


@pytest.fixture(scope="module")
def english():
    return ngram_tables("en")


def rows(table, **words):
    for column, word in words.items():
        table = table.filter(pc.equal(table[column], word))
    return table.to_pylist()


@pytest.mark.parametrize(
    ("w1", "w2"), [("<s>", "the"), ("thank", "you"), ("stone", "lintel"), ("the", "colour")]
)
def test_probabilities_sum_to_one(english, w1, w2):
    unigrams, bigrams = english["unigrams"], english["bigrams"]
    words = unigrams["word"].to_pylist()
    log_prob = dict(zip(words, unigrams["log_prob"].to_pylist(), strict=True))
    for histories, listed, last in [
        (rows(unigrams, word=w2), rows(bigrams, w1=w2), "w2"),
        (rows(bigrams, w1=w1, w2=w2), rows(english["trigrams"], w1=w1, w2=w2), "w3"),
    ]:
        backoff = sum(row["backoff"] for row in histories)
        log_prob = {word: score + backoff for word, score in log_prob.items()}
        log_prob |= {row[last]: row["log_prob"] for row in listed}
        assert len(log_prob) == len(words)
        assert np.sum(10 ** np.array(list(log_prob.values()))) == pytest.approx(1, abs=1e-4)


def test_rare_words_are_in_and_typos_out(english):
    words = set(english["unigrams"]["word"].to_pylist())
    assert {"lintel", "gantries", "façade", "colour", "color", "wont", "reykjavik"} <= words
    assert {"cm", "são", "petar"} <= words, "a commoner neighbour alone does not make a typo"
    assert not words & {"thier", "alot", "didnt", "becuase", "peopel", "ofthe", "e-mail", "s."}


@pytest.mark.parametrize(
    ("word", "capitalised"),
    [("i", True), ("i'm", True), ("lisbon", True), ("table", False), ("favourite", False)],
)
def test_names_are_capitalised(english, word, capitalised):
    [row] = rows(english["unigrams"], word=word)
    assert (row["capitalised"] > row["lower"]) == capitalised


def test_british_spellings_have_the_contexts_of_american_ones(english):
    british, american = (
        {row["w2"] for row in rows(english["bigrams"], w1=word)} for word in ("metres", "meters")
    )
    assert "away" in british
    assert len(british) == len(american)


def test_typo_pairs():
    pairs = typo_pairs("en")
    assert rows(pairs, typed="recieve") == [{"typed": "recieve", "intended": "receive"}]
    assert {"their"} == {row["intended"] for row in rows(pairs, typed="thier")}
    assert typo_pairs("sv").schema == pairs.schema
    assert len(typo_pairs("sv")) == 0


@pytest.mark.parametrize(("language", "word"), [("el", "της"), ("fr", "l'eau"), ("is", "þjóð")])
def test_words_are_spelt_as_people_write_them(language, word):
    unigrams = ngram_tables(language)["unigrams"]
    assert len(rows(unigrams, word=word)) == 1
    assert len(pc.unique(unigrams["word"])) == len(unigrams)


def test_every_language_has_its_own_data():
    assert len({data_files(language)["frequencies"] for language in LANGUAGES}) == len(LANGUAGES)
    assert len({fingerprint(language) for language in LANGUAGES}) == len(LANGUAGES)


@pytest.mark.parametrize("function", [fingerprint, ngram_tables, typo_pairs])
def test_an_unknown_language_lists_the_known_ones(function):
    with pytest.raises(TypobeamError, match=r"'zh'.* en, .* sv, "):
        function("zh")


def test_the_fingerprint_imports_nothing_heavy():
    code = "import sys, typobeam.store.builtin as b; b.fingerprint('en'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pyarrow", "wordfreq", "pocketsphinx"} & set(modules)
