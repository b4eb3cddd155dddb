import itertools
import random
from functools import partial

import pyarrow as pa
import pytest

from typobeam.formats.ngrams.arpa import arpa_schema
from typobeam.model.ngrams import buckets
from typobeam.model.ngrams.backoff_tables import given_model
from typobeam.model.ngrams.buckets import Scratch
from typobeam.model.ngrams.scoring import TextScorer, compile_scorer, score, score_tokens
from typobeam.model.ngrams.words import cut_sentences, split_sentences
from typobeam.store.scorers import _for_built_in

WORDS = ["a", "b", "é", "A", ",", "<s>", "</s>", "<unk>"]


def cut_for_built_in(texts):
    return _for_built_in(cut_sentences(texts), texts)


def random_model(order, words=WORDS):
    """Every n-gram has its history, as ARPA requires, but many lack their suffixes."""
    chance, level, model = random.Random(order), [(word,) for word in words], {}
    for _ in range(order):
        model |= {ngram: (-3 * chance.random(), chance.uniform(-1, 0.3)) for ngram in level}
        longer = itertools.product(level, words)
        level = [(*history, word) for history, word in longer if chance.random() < 0.6]
    return model


def scorer_of(model, cut=split_sentences):
    orders = [[(*g, *model[g]) for g in group] for _, group in itertools.groupby(model, len)]
    batches = [
        (n, pa.record_batch(list(zip(*rows, strict=True)), arpa_schema(n)))
        for n, rows in enumerate(orders, 1)
    ]
    scorer = compile_scorer(given_model(list(map(len, orders)), batches), Scratch())
    return TextScorer(cut, partial(score_tokens, scorer))


def log_prob(model, ngram):
    if ngram in model:
        return model[ngram][0]
    return model.get(ngram[:-1], (0, 0))[1] + log_prob(model, ngram[1:])


def expected(model, order, line):
    words = ["<s>", *(word if (word,) in model else "<unk>" for word in line.split()), "</s>"]
    ends = range(2, len(words) + 1)
    total = sum(log_prob(model, tuple(words[max(end - order, 0) : end])) for end in ends)
    return {
        "log_prob": pytest.approx(total, abs=1e-3),
        "tokens": len(ends),
        "unknown": words.count("<unk>"),
        "perplexity": pytest.approx(10 ** (-total / len(ends)), rel=1e-5),
    }


@pytest.mark.parametrize("order", [1, 2, 3, 5, 6])
def test_scores_equal_plain_back_off(monkeypatch, order):
    monkeypatch.setattr(buckets, "BUCKET_SIZE", 200)
    model, chance = random_model(order), random.Random(1)
    sizes = [*(chance.randint(0, 12) for _ in range(1000)), 5000]
    lines = [chance.choice(" \t").join(chance.choices([*WORDS, "z", ""], k=k)) for k in sizes]
    found = score(scorer_of(model), pa.array(lines)).to_pylist()
    assert found == [expected(model, order, line) for line in lines]


def test_a_row_scores_the_same_alone():
    scorer, lines = scorer_of(random_model(3), cut_sentences), ["A b. É a!", None, "", "b, z", '""']
    alone = [score(scorer, pa.array([line], pa.string())).to_pylist()[0] for line in lines]
    assert score(scorer, pa.array(lines)).to_pylist() == alone
    assert set(alone[1].values()) == {None}
    assert len(score(scorer, pa.array([], pa.string()))) == 0


@pytest.mark.parametrize(
    ("tokens", "line", "sentences"),
    [
        (cut_sentences, 'A "b", z. É', ["a b , z", "é"]),
        (cut_sentences, "", [""]),
        (cut_for_built_in, "A, 12 b", ["a b"]),
        (cut_for_built_in, "12", ["<unk>"]),
        (cut_for_built_in, "a 1 2 3 $$$", ["a <unk> <unk>"]),
        (cut_for_built_in, "", [""]),
        (split_sentences, "a b\r\n\nA\n", ["a b", "", "A"]),
    ],
)
def test_text_is_cut_as_it_was_counted(tokens, line, sentences):
    model = random_model(3)
    [found] = score(scorer_of(model, tokens), pa.array([line])).to_pylist()
    parts = score(scorer_of(model), pa.array(sentences)).to_pydict()
    for column in ("log_prob", "tokens", "unknown"):
        assert found[column] == pytest.approx(sum(parts[column]))


@pytest.mark.parametrize(("listed", "unknown"), [({}, -100), ({("<UNK>",): (-7, 0)}, -7)])
def test_an_unknown_word_costs_what_it_does_in_kenlm(listed, unknown):
    scorer = scorer_of({("<s>",): (-99, 0), ("</s>",): (-1, 0)} | listed)
    [row] = score(scorer, pa.array(["z <unk>"])).to_pylist()
    assert (row["log_prob"], row["unknown"]) == (2 * unknown - 1, 2)
