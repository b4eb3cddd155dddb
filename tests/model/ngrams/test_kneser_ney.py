import math
import random
from collections import Counter, defaultdict

import pyarrow as pa
import pytest

from typobeam.model.ngrams import buckets
from typobeam.model.ngrams.backoff_tables import backoff_model
from typobeam.model.ngrams.buckets import Scratch
from typobeam.model.ngrams.counting import count_ngrams
from typobeam.model.ngrams.tallies import count_rare, from_table


def corpus(lines=1500):
    chance = random.Random(1)
    words = [f"w{number}" for number in range(400)]
    weights = [1 / rank**1.4 for rank in range(1, 401)]
    return [" ".join(chance.choices(words, weights, k=chance.randint(0, 9))) for _ in range(lines)]


def smoothed(tables, *pruning):
    model = backoff_model(tables, Scratch(), *pruning)
    entries = [
        (tuple(words[at] for at in row["ids"]), (float(row["log_prob"]), float(row["backoff"])))
        for words, rows in model.prepared(pa.Array.to_pylist)
        for row in rows
    ]
    orders = [len(ngram) for ngram, _ in entries]
    assert orders == [n for n, size in enumerate(model.sizes, 1) for _ in range(size)]
    assert len(dict(entries)) == len(entries)
    return dict(entries)


def log_prob(model, ngram):
    if ngram in model:
        return model[ngram][0]
    return model.get(ngram[:-1], (0, 0))[1] + log_prob(model, ngram[1:])


def textbook(lines, order, least=(0,) * 9):
    """Chen and Goodman's equations. As in lmplz, a pruned n-gram gives up its whole count."""
    raw = Counter(
        words[start : start + n]
        for words in (("<s>", *line.split(), "</s>") for line in lines)
        for n in range(1, order + 1)
        for start in range(len(words) - n + 1)
    )
    before = Counter(ngram[1:] for ngram in raw)
    counts = {g: raw[g] if len(g) == order or g[0] == "<s>" else before[g] for g in raw}
    del counts["<s>",]
    counts["<unk>",] = 0
    discounts, following, probabilities = {}, defaultdict(list), {}
    for n in range(1, order + 1):
        seen = Counter(count for ngram, count in counts.items() if len(ngram) == n)
        discounts[n] = [0, 0.5, 1, 1.5]
        if min(seen[k] for k in (1, 2, 3, 4)) >= 20:
            y = seen[1] / (seen[1] + 2 * seen[2])
            discounts[n] = [0, *(k - (k + 1) * y * seen[k + 1] / seen[k] for k in (1, 2, 3))]
    for ngram, count in counts.items():
        is_kept = len(ngram) == 1 or raw[ngram] >= least[len(ngram) - 1]
        following[ngram[:-1]].append(
            (count, discounts[len(ngram)][min(count, 3)] if is_kept else count)
        )
    sums = {
        history: list(map(sum, zip(*pairs, strict=True))) for history, pairs in following.items()
    }
    for ngram in sorted((g for g in counts if len(g) == 1 or raw[g] >= least[len(g) - 1]), key=len):
        (total, spare), count = sums[ngram[:-1]], counts[ngram]
        lower = probabilities[ngram[1:]] if len(ngram) > 1 else 1 / len(following[()])
        probabilities[ngram] = (
            count - discounts[len(ngram)][min(count, 3)] + spare * lower
        ) / total
    probabilities["<s>",] = 1e-99
    backoffs = {history: spare / total for history, (total, spare) in sums.items()}
    return {g: (math.log10(p), math.log10(backoffs.get(g, 1))) for g, p in probabilities.items()}


@pytest.mark.parametrize(("order", "bucket_size"), [(1, 50), (2, 10**6), (3, 300), (5, 300)])
def test_estimates_equal_the_textbook_in_any_number_of_buckets(monkeypatch, order, bucket_size):
    monkeypatch.setattr(buckets, "BUCKET_SIZE", bucket_size)
    found = smoothed(count_ngrams(pa.array(corpus()), order, tokenized=True))
    expected = textbook(corpus(), order)
    assert found.keys() == expected.keys()
    assert max(math.dist(found[ngram], expected[ngram]) for ngram in found) < 1e-5


@pytest.mark.parametrize("least", [(1, 1, 2, 2), (1, 2, 2, 2), (1, 2, 3, 5)])
def test_pruned_estimates_equal_the_textbook(monkeypatch, least):
    """Only n-grams seen once are missing from the tables. Smoothing leaves out the others."""
    monkeypatch.setattr(buckets, "BUCKET_SIZE", 500)
    tables, pruned = count_ngrams(pa.array(corpus()), 4, tokenized=True), []
    for (name, table), count in zip(tables.items(), least, strict=True):
        pruned.append(count_rare(from_table(table), min(count, 2)))
        tables[name] = table.filter(table["count"].to_numpy() >= min(count, 2))
    found, expected = smoothed(tables, pruned, least), textbook(corpus(), 4, least)
    assert found.keys() == expected.keys()
    assert max(math.dist(found[ngram], expected[ngram]) for ngram in found) < 1e-5


def test_a_worked_bigram():
    model = smoothed(count_ngrams(pa.array(["a b", "a b", "a"]), 2))
    # b follows one word, of 4 distinct bigrams; discounts free 2, shared by a, b, </s> and <unk>.
    alone = (1 - 0.5 + 2 / 4) / 4
    assert 10 ** model["a", "b"][0] == pytest.approx((2 - 1) / 3 + (1 + 0.5) / 3 * alone)


@pytest.mark.parametrize("least", [(1, 1, 2, 2), (3, 3, 3, 3), (4, 9, 5, 1)])
def test_a_pruned_model_is_closed_and_sums_to_one(monkeypatch, least):
    monkeypatch.setattr(buckets, "BUCKET_SIZE", 500)
    tables = count_ngrams(pa.array(corpus()), 4, tokenized=True)
    model = smoothed(
        {
            name: table.filter(table["count"].to_numpy() >= count)
            for (name, table), count in zip(tables.items(), least, strict=True)
        }
    )
    assert all(g[:-1] in model and g[1:] in model for g in model if len(g) > 1)
    words = [ngram for ngram in model if len(ngram) == 1]
    for history in [(), *random.Random(1).sample([g for g in model if len(g) < 4], 60)]:
        total = sum(10 ** log_prob(model, history + word) for word in words)
        assert total == pytest.approx(1, abs=1e-5)
