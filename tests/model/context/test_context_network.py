"""The context network's kernels, beside the same arithmetic in NumPy."""

import numpy as np
import pytest

from typobeam.model.context.arithmetic import OUTPUT
from typobeam.model.context.network import encode, new_encoder, token_score
from typobeam.model.context.tokens import EDGE, END, FIRST_WORD, WIDTHS, WINDOW
from typobeam.native.jit import kernel
from typobeam.store import fitted
from typobeam.store.languages import load_context


@kernel
def all_scores(network, encoder, line, at):
    vector, scores = np.zeros(OUTPUT, np.int16), np.zeros(len(network.tokens))
    encode(network, encoder, line, at, vector)
    for token in range(len(scores)):
        scores[token] = token_score(network, vector, token)
    return scores


@pytest.fixture(scope="module")
def network():
    return load_context("en")


@pytest.fixture(scope="module")
def tokens(network):
    return {word: FIRST_WORD + at for at, word in enumerate(network.words.split())}


def line_of(text, tokens):
    return np.array([*[EDGE] * 4, *(tokens[word] for word in text.split()), END, *[EDGE] * 4])


def test_the_kernel_agrees_with_the_stored_weights(network, tokens):
    stored = {name: array.astype(np.float64) for name, array in np.load(fitted.CONTEXT).items()}
    inputs = stored["inputs"] * stored["input_scales"][:, None]
    outputs = stored["outputs"] * stored["output_scales"][:, None]
    line = line_of("we walked along the river until it got dark", tokens)
    for at in range(4, len(line) - 5):
        window = [
            inputs[line[at + place], :width] for place, width in zip(WINDOW, WIDTHS, strict=True)
        ]
        hidden = np.maximum(np.append(np.concatenate(window), 1) @ stored["first"], 0)
        expected = outputs @ (np.append(hidden, 1) @ stored["second"]) + stored["bias"]
        found = all_scores(network, new_encoder(), line, at)
        # The kernel rounds each term of the hidden layer to a byte. Scores spread over 30 nats.
        assert np.abs(found - expected).mean() < 0.3
        assert np.corrcoef(found, expected)[0, 1] > 0.998
        assert 0.2 < np.exp(found[1:]).sum() < 8


@pytest.mark.parametrize(
    ("text", "meant", "other"),
    [
        ("a letter _ my sister", "from", "form"),
        ("please fill in the _ below", "form", "from"),
        ("it was very _ in the house", "quiet", "quite"),
        ("it was _ a long way", "quite", "quiet"),
    ],
)
def test_both_sides_tell_two_words_apart(network, tokens, text, meant, other):
    line, at = line_of(text.replace("_", other), tokens), 4 + text.split().index("_")
    scores = all_scores(network, new_encoder(), line, at)
    assert scores[tokens[meant]] > scores[tokens[other]] + 2
