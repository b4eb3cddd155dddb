import itertools
import math
import random
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

from typobeam.model.decoder.lattice import (
    add_arc,
    choose_by_posterior,
    decode,
    new_lattice,
    open_node,
)
from typobeam.model.ngrams import buckets, language_model
from typobeam.model.ngrams.language_model import advance, compile_language_model, history_after
from typobeam.model.ngrams.vocabulary import CLASSES, SILENT, START, read_vocabulary
from typobeam.native.jit import kernel
from typobeam.schemas.tables import ngram_table, word_columns


def tables_of(sentences, least=1):
    counts = Counter()
    for sentence in sentences:
        words = ["<s>", *sentence, "</s>"]
        for size in (1, 2, 3):
            counts.update(zip(*(words[at:] for at in range(size)), strict=False))
    return {
        name: pa.Table.from_pylist(
            [
                dict(zip([*columns, "count"], [*ngram, count], strict=True))
                for ngram, count in counts.items()
                if len(ngram) == len(columns) and (count >= least or len(ngram) == 1)
            ]
        )
        for name, columns in ((ngram_table(n), word_columns(n)) for n in (1, 2, 3))
    }


def random_sentences(count):
    chance = random.Random(1)
    words = ["".join(letters) for letters in itertools.product("abcdefgh", repeat=2)]
    weights = [1 / rank for rank in range(1, len(words) + 1)]
    return [chance.choices(words, weights, k=chance.randint(1, 8)) for _ in range(count)]


def compiled(tables, order=3):
    vocabulary = read_vocabulary(tables["unigrams"])
    return compile_language_model(tables, vocabulary, order), vocabulary


@kernel
def log_probs(model, words):
    history, found = history_after(START), np.zeros(len(words))
    for at in range(len(words)):
        found[at], history = advance(model, history, words[at])
    return found


def total_probability(model, history):
    spoken = [word for word in np.flatnonzero(model.unigrams["log_prob"]) if word != START]
    return sum(math.exp(log_probs(model, np.array([*history, word]))[-1]) for word in spoken)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(("sentences", "least"), [(2, 1), (1500, 1), (1500, 3)])
def test_probabilities_sum_to_one(order, sentences, least):
    model, vocabulary = compiled(tables_of(random_sentences(sentences), least), order)
    last = vocabulary.size - 1
    for history in [], [CLASSES], [CLASSES, CLASSES], [last, CLASSES], [CLASSES, last], [SILENT]:
        # Logs are stored to a thousandth.
        assert total_probability(model, history) == pytest.approx(1, abs=0.003)


def test_probabilities_sum_to_one_without_the_trigrams_seen_once(monkeypatch):
    tables = tables_of(random_sentences(1500))
    whole = compiled(tables)[0]
    monkeypatch.setattr(language_model, "_MOST_TRIGRAMS_KEPT_WHOLE", 0)
    model = compiled(tables)[0]
    assert len(model.ngrams) < len(whole.ngrams) and len(model.affinity) > 1
    assert total_probability(model, [CLASSES, CLASSES + 1]) == pytest.approx(1, abs=0.003)


def test_the_model_is_the_same_in_any_number_of_buckets(monkeypatch):
    tables = tables_of(random_sentences(1500))
    whole = compiled(tables)[0]
    monkeypatch.setattr(buckets, "BUCKET_SIZE", 200)
    model = compiled(tables)[0]
    words = np.random.default_rng(1).integers(CLASSES, len(model.unigrams), 5000)
    assert log_probs(model, words) == pytest.approx(log_probs(whole, words), abs=1e-6)


def test_probabilities_sum_to_one_with_classes_from_a_sample(monkeypatch):
    monkeypatch.setattr(buckets, "BUCKET_SIZE", 200)
    tables = tables_of(random_sentences(1500))
    whole = compiled(tables)[0]
    monkeypatch.setattr(language_model, "_MOST_BIGRAMS_TO_CLUSTER", 300)
    model = compiled(tables)[0]
    assert 1 < len(model.affinity) < len(whole.affinity)
    assert total_probability(model, [CLASSES, CLASSES + 1]) == pytest.approx(1, abs=0.003)


@kernel
def decode_arcs(model, lattice, arcs, scores, by_posterior):
    for index in range(len(arcs)):
        if index == 0 or arcs[index, 0] != arcs[index - 1, 0]:
            open_node(lattice, arcs[index, 0])
        arc = add_arc(lattice, arcs[index, 0], arcs[index, 1], arcs[index, 2], scores[index])
        arc["words"][1], arc["size"] = arcs[index, 3], 1 + (arcs[index, 3] > 0)
    decode(model, lattice, arcs[-1, 0] + 1, START, by_posterior)
    if by_posterior:
        choose_by_posterior(lattice, arcs[-1, 0] + 1)


def random_arcs(chance, tokens):
    arcs = []
    for start in range(tokens):
        for number in range(chance.choice([1, 1, 2, 4])):
            stop = min(start + (chance.choice([1, 1, 2, 3]) if number else 1), tokens)
            first, second = (chance.randrange(CLASSES, CLASSES + 12) for _ in range(2))
            arcs.append((start, stop, first, second * (chance.random() < 0.2)))
    return np.array(arcs), np.array([-3 * chance.random() for _ in arcs])


def every_path(arcs, start, tokens):
    if start == tokens:
        return [[]]
    leaving = np.flatnonzero(arcs[:, 0] == start)
    return [[arc, *rest] for arc in leaving for rest in every_path(arcs, arcs[arc, 1], tokens)]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_decoders_equal_brute_force(order):
    model, chance = compiled(tables_of(random_sentences(300)), order)[0], random.Random(order)
    for _ in range(100):
        tokens = chance.randint(1, 8)
        arcs, scores = random_arcs(chance, tokens)
        paths = every_path(arcs, 0, tokens)
        words = [arcs[path, 2:][arcs[path, 2:] > 0] for path in paths]
        totals = np.array(
            [
                scores[path].sum() + log_probs(model, ids).sum()
                for path, ids in zip(paths, words, strict=True)
            ]
        )
        lattice = new_lattice(tokens, len(arcs), beam=np.inf, width=100)
        decode_arcs(model, lattice, arcs, scores, False)
        assert list(np.flatnonzero(lattice.arcs["chosen"])) == paths[totals.argmax()]

        posteriors = np.zeros(len(arcs))
        for path, total in zip(paths, totals, strict=True):
            posteriors[path] += np.exp(total) / np.exp(totals).sum()
        decode_arcs(model, lattice, arcs, scores, True)
        assert lattice.arcs["posterior"] == pytest.approx(posteriors, abs=1e-5)
        expected = posteriors * (arcs[:, 1] - arcs[:, 0])
        best = max(expected[path].sum() for path in paths)
        assert expected[lattice.arcs["chosen"]].sum() == pytest.approx(best, abs=1e-4)
