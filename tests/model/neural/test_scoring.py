import json
import random

import numpy as np
import pytest

from tests.model.neural.tiny import WORDS, save_tiny, slow_bert, slow_gpt2
from typobeam.model.neural.architectures import read_transformer
from typobeam.model.neural.graph import compile_transformer
from typobeam.model.neural.runtime import Runtime
from typobeam.model.neural.spans import Span
from typobeam.model.neural.variant_scores import Scorer
from typobeam.store.neural.pretrained import find_model, load_scorer, read_vocabulary
from typobeam.store.neural.rescorers import ENGLISH

SPAN = Span("a b ", ("c", "de", "df", "g h"), " i j a")


def ids(text):
    return [WORDS.index(word) for word in text.split()]


def tiny_scorer(folder, family, quantized):
    tensors = save_tiny(folder, family)
    model = read_transformer(json.loads((folder / "config.json").read_text()), tensors)
    return tensors, Scorer(Runtime(compile_transformer(model, quantized)), read_vocabulary(folder))


@pytest.mark.parametrize(("quantized", "tolerance"), [(False, 1e-3), (True, 0.25)])
def test_a_tree_of_variants_scores_as_each_does_alone(tmp_path, quantized, tolerance):
    tensors, scorer = tiny_scorer(tmp_path, "gpt2", quantized)
    expected = []
    for variant in "c", "d ##e", "d ##f", "g h":
        tokens = ids(f"[CLS] a b {variant} i j a")
        rows = slow_gpt2(tensors, tokens)
        expected.append(sum(rows[at - 1, tokens[at]] for at in range(3, len(tokens))))
    found, sizes = zip(*scorer([SPAN])[0], strict=True)
    assert found == pytest.approx(expected, abs=tolerance)
    assert sizes == (1, 2, 2, 2)


@pytest.mark.parametrize(("quantized", "tolerance"), [(False, 1e-3), (True, 0.25)])
def test_a_masked_variant_is_uncovered_from_the_left(tmp_path, quantized, tolerance):
    tensors, scorer = tiny_scorer(tmp_path, "bert", quantized)

    def chance(middle, place, word):
        return slow_bert(tensors, ids(f"[CLS] a b {middle} i j a [SEP]"))[3 + place, ids(word)[0]]

    expected = [chance("[MASK]", 0, "c")] + [
        chance("[MASK] [MASK]", 0, first) + chance(f"{first} [MASK]", 1, second)
        for first, second in [("d", "##e"), ("d", "##f"), ("g", "h")]
    ]
    assert [score for score, _ in scorer([SPAN])[0]] == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("family", ["gpt2", "bert"])
@pytest.mark.parametrize(
    "span",
    [
        Span("", ("a", "ab"), ""),
        Span("", ("a", "b a"), " c"),
        Span("", ("\u200b", " "), ""),
        Span("", (" ", "a"), " b"),
        Span("a ", ("é", "ü"), " [MASK] b"),
        Span("a " * 60, ("ab" * 40, "b" * 90), " b" * 60),
    ],
)
def test_odd_spans_get_a_score_for_each_variant(tmp_path, family, span):
    scores = tiny_scorer(tmp_path, family, True)[1]([span])[0]
    assert [-200 < score <= 0 for score, _ in scores] == [True, True]


def test_a_special_token_in_the_text_is_only_text(tmp_path):
    save_tiny(tmp_path, "bert")
    assert WORDS.index("[MASK]") not in read_vocabulary(tmp_path).encode("a [MASK] b")


@pytest.mark.parametrize("name", ["bert", ENGLISH])
def test_scores_do_not_depend_on_the_batch_by_one_bit(tmp_path, name):
    is_real = name == ENGLISH
    scorer = load_scorer(find_model(name)) if is_real else tiny_scorer(tmp_path, name, True)[1]
    draws = random.Random(0)

    def words(most):
        sizes = [draws.randint(1, 2) for _ in range(draws.randint(1, most))]
        return " ".join("".join(draws.choices("abcdefghij", k=size)) for size in sizes)

    spans = [Span(f"{words(4)} ", (words(1), words(2)), f" {words(2)}") for _ in range(40)]
    spans += [Span("", ("a", "b"), ""), Span("", ("c", "b"), "")]
    assert scorer(spans) == [scorer([span])[0] for span in spans]


def test_the_smallest_real_masked_model_agrees_with_its_model_card():
    scorer = load_scorer(find_model("distilbert/distilbert-base-uncased"))
    scores = scorer([Span("Hello I'm a ", ("role", "fashion", "business"), " model.")])[0]
    chances = np.exp([score for score, _ in scores])
    assert chances == pytest.approx([0.0529, 0.0397, 0.0347], rel=0.15)
