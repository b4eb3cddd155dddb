import itertools
import random
from collections import Counter

import numba
import numpy as np
import pyarrow as pa
import pytest

from typobeam.keyboards.keypad.keyed import build_dictionary, key_text
from typobeam.keyboards.keypad.keys import signatures
from typobeam.keyboards.keypad.predictor import chooser, predict
from typobeam.keyboards.keypad.rule_learning import learn_rules
from typobeam.keyboards.keypad.trials import compare_methods, deal_lines
from typobeam.model.ngrams.counting import count_ngrams
from typobeam.model.ngrams.language_model import advance, compile_language_model, history_after
from typobeam.model.ngrams.vocabulary import END, START, read_vocabulary
from typobeam.schemas.keypad import METHODS
from typobeam.schemas.tables import ngram_schemas

WORDS = ["good", "home", "gone", "hood", "in", "go", "of", "me", "to"]
DIGITS = dict(zip(WORDS, signatures(pa.array(WORDS)).to_pylist(), strict=True))


class Trained:
    def __init__(self, lines):
        counted = count_ngrams(pa.array(lines))
        self.tables = {
            name: counted[name].cast(schema) for name, schema in ngram_schemas(3).items()
        }
        self.vocabulary = read_vocabulary(self.tables["unigrams"])
        self.dictionary = build_dictionary(self.vocabulary)
        self.rules = learn_rules(self.tables, 1000)

    def model(self, order):
        return compile_language_model(self.tables, self.vocabulary, order)

    def chooser(self, method):
        return chooser(method, self.dictionary, self.model, lambda: self.rules)

    def cycles(self, method, lines):
        text = key_text(self.dictionary, pa.array(lines))
        return self.chooser(method)(text).cycles[text.is_keyed].tolist()

    def predict(self, method, *lines):
        words, unmatched = predict(self.dictionary, self.chooser(method), pa.array(lines, "string"))
        return words.to_pylist(), unmatched


def chain(seed, size=150):
    """Make lines in which each word depends on the one before."""
    rng = random.Random(seed)
    weights = {word: [rng.random() ** 3 for _ in WORDS] for word in ["", *WORDS]}
    lines = []
    for _ in range(size):
        words = [""]
        for _ in range(rng.randint(1, 6)):
            words += rng.choices(WORDS, weights[words[-1]])
        lines.append(" ".join(words[1:]))
    return lines


def occurrences(lines):
    """List each word with the two before it and its match list, most frequent first."""
    counts = Counter(" ".join(lines).split())
    ranked = sorted(counts, key=lambda word: (-counts[word], word))
    return [
        (w1, w2, word, [match for match in ranked if DIGITS[match] == DIGITS[word]])
        for words in (["<s>", "<s>", *line.split()] for line in lines)
        for w1, w2, word in zip(words, words[1:], words[2:], strict=False)
    ]


def firing(cases, w1, w2, head):
    return [c for c in cases if w1 in (None, c[0]) and w2 in (None, c[1]) and c[3][0] == head]


def judge(cases, w1, w2, head, promoted):
    """Return a rule's quality, or 0 if it is not worth having, and the cycles that it saves."""
    fired = firing(cases, w1, w2, head)
    meant = Counter(word for _, _, word, _ in fired)
    cost = sum(order.index(word) for *_, word, order in fired if word == promoted)
    lost = sum(order.index(word) < order.index(promoted) for *_, word, order in fired)
    worthwhile = meant[promoted] - meant[head] >= 2 and cost > lost
    return worthwhile * cost * (meant[promoted] / len(fired)) ** 2, cost - lost


def best_quality(cases):
    candidates = {
        (*trigger, order[0], word)
        for w1, w2, word, order in cases
        for trigger in [(None, w2), (w1, None), (w1, w2)]
    }
    return max(judge(cases, *candidate)[0] for candidate in candidates)


@pytest.mark.parametrize("seed", range(4))
def test_rules_are_learned_and_applied_as_by_brute_force(seed):
    lines = chain(seed)
    trained, cases = Trained(lines), occurrences(lines)
    assert trained.cycles("frequency", lines) == [order.index(word) for *_, word, order in cases]
    assert len(trained.rules) > 5
    for rule in trained.rules.to_pylist():
        trigger = rule["w1"], rule["w2"], rule["demoted"]
        assert rule["digits"] == DIGITS[rule["promoted"]]
        assert rule["quality"] == pytest.approx(best_quality(cases))
        judged = judge(cases, *trigger, rule["promoted"])
        assert (rule["quality"], rule["cycles"]) == pytest.approx(judged)
        for *_, order in firing(cases, *trigger):
            order.insert(0, order.pop(order.index(rule["promoted"])))
    assert best_quality(cases) == 0
    assert trained.cycles("rules", lines) == [order.index(word) for *_, word, order in cases]
    assert learn_rules(trained.tables, 3) == trained.rules[:3]
    assert (
        learn_rules({name: rows[::-1] for name, rows in trained.tables.items()}, 1000)
        == trained.rules
    )


@numba.njit
def log_prob(model, ids):
    total, history = 0.0, history_after(START)
    for word in ids:
        score, history = advance(model, history, word)
        total += score
    return total


def test_ngram_methods_equal_brute_force():
    trained = Trained(chain(0))
    ids = dict(zip(trained.vocabulary.tokens.to_pylist(), trained.vocabulary.ids, strict=True))
    models = {order: trained.model(order) for order in (2, 3)}

    def score(words, order=3, end=()):
        return log_prob(models[order], np.array([*(ids[word] for word in words), *end]))

    for line in chain(1, size=20):
        words = line.split()
        matches = [[match for match in WORDS if DIGITS[match] == DIGITS[word]] for word in words]
        [found], _ = trained.predict("sentence", " ".join(DIGITS[word] for word in words))
        best = max(score(candidate, end=[END]) for candidate in itertools.product(*matches))
        assert score(found.split(), end=[END]) == pytest.approx(best)
        for method, order in ("bigram", 2), ("trigram", 3):
            for at, cycles in enumerate(trained.cycles(method, [line])):
                meant = score(words[: at + 1], order)
                rivals = np.array([score([*words[:at], match], order) for match in matches[at]])
                assert sum(rivals > meant) <= cycles < sum(rivals >= meant)


@pytest.fixture(scope="module")
def phone():
    return Trained(["I want to go home.", "So I am in a good café in Lund, in good time."] * 3)


@pytest.mark.parametrize("method", METHODS)
def test_the_papers_example(phone, method):
    expected = "I want to in good" if method == "frequency" else "I want to go home"
    assert phone.predict(method, "4 9268 86 46 4663") == ([expected], 0)


@pytest.mark.parametrize("method", METHODS)
def test_all_but_the_digits_is_kept(phone, method):
    lines = ["", " 2233,\t5863! 🙂", "99999 zoë 10:30 9268", "", "8463"]
    expected = ["", " café,\tLund! 🙂", "[99999] zoë [10:30] want", "", "time"]
    assert phone.predict(method, *lines) == (expected, 2)
    assert phone.predict(method) == ([], 0)
    assert phone.predict(method, "") == ([""], 0)


def test_a_sentence_longer_than_the_lattice(phone):
    assert phone.predict("sentence", "9268 86 46 " * 400) == (["want to go " * 400], 0)


def test_a_text_with_no_ambiguity_gives_no_rules():
    assert len(Trained(["just a test"]).rules) == 0


def test_lines_are_dealt_evenly_and_copies_stay_together():
    lines = pa.array([f"line {number}" for number in range(10_000)] * 2)
    partition, held_out = deal_lines(lines, 4, seed=0)
    assert np.array_equal(*np.split(partition * 2 + held_out, 2))
    assert np.bincount(partition) == pytest.approx([5000] * 4, rel=0.1)
    assert np.bincount(partition[held_out]) == pytest.approx([500] * 4, rel=0.2)
    assert (deal_lines(lines, 4, seed=1)[0] != partition).mean() == pytest.approx(0.75, abs=0.03)


def test_the_comparison_on_a_worked_example():
    wrong = dict.fromkeys(METHODS, (10, 12, 14)) | {"rules": (9, 10, 11)}
    rows = [
        {"partition": at, "method": method, "words": 200, "known": 100, "wrong": n, "cycles": 2 * n}
        for method in METHODS
        for at, n in enumerate(wrong[method])
    ]
    summary = {row.pop("method"): row for row in compare_methods(pa.Table.from_pylist(rows))}
    # The differences 1, 2 and 3 give t² = 12 on two degrees of freedom.
    p = 1 - (12 / 14) ** 0.5
    expected = {"accuracy": 90, "deviation": 1, "with_unknown": 45, "cycles": 20, "p": p}
    assert summary["rules"] == pytest.approx(expected)
    assert summary["bigram"]["p"] is None
