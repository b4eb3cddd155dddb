"""The context network: its stored weights, and the form in which kernels apply them.

The tokens of a window are embedded, and pass through one rectified layer to a vector. A word's
score is that vector's product with the word's own. It was trained to be near the word's
log-probability without normalising, so one pass scores all the candidates of a place.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.context.arithmetic import HIDDEN, OUTPUT, dot, sum_rows, weigh_rows
from typobeam.model.context.tokens import FIRST_WORD, WIDTHS, WINDOW
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import prefetch
from typobeam.native.jit import inline, step
from typobeam.native.vectors import LINE_BYTES, list_nonzero

Vector = NDArray[np.int16]
Ids = NDArray[np.int64]

# `doubling` is the log of the share of a word's uses that repeat the word before, and `technical`
# the log of how much commoner it is in technical text. Its confusables begin at `first`.
TOKEN = np.dtype(
    [(name, np.float32) for name in ("scale", "bias", "log_share", "doubling", "technical")]
    # The log-odds, out of context, of its likeliest confusable: of spelling, and of any kind.
    + [("prior_odds", np.float32, 2)]
    + [(name, np.int32) for name in ("first", "count")]
)
# A word that a token may be an error for, with the log of P(token | word). The word's `scale` and
# `bias` stand here again, to save a cache miss.
CONFUSABLE = np.dtype(
    [(name, np.float32) for name in ("scale", "bias", "rate")]
    + [("token", np.uint16), ("is_ending", np.bool_)],
    align=True,
)
# The first layer's terms and the output vector are integers, in steps of one over these.
_HIDDEN_STEPS, _OUTPUT_STEPS = 24, 256
_OFFSETS = np.array(WINDOW)


class ContextNetwork(NamedTuple):
    spellings: Bytes
    """`words` in UTF-8. Given a `str`, Numba would take milliseconds to type each call."""
    projections: NDArray[np.int8]
    """What each token adds to the hidden layer from each place of the window."""
    bias: NDArray[np.int16]
    second: NDArray[np.float32]
    outputs: NDArray[np.int8]
    tokens: NDArray[np.void]
    confusables: NDArray[np.void]

    @property
    def words(self) -> str:
        """The vocabulary from FIRST_WORD on, with spaces between."""
        return self.spellings.tobytes().decode()


class Encoder(NamedTuple):
    """One thread's space to apply the network in."""

    rows: Ids
    sums: NDArray[np.int16]
    units: NDArray[np.uint16]


def new_encoder() -> Encoder:
    """Make the scratch space for `encode`."""
    return Encoder(
        np.zeros(len(WINDOW), np.int64), np.zeros(HIDDEN, np.int16), np.zeros(HIDDEN, np.uint16)
    )


def compile_network(stored: Mapping[str, NDArray[Any]]) -> ContextNetwork:
    """Multiply out the first layer for every token, and index the confusable words."""
    inputs = stored["inputs"] * stored["input_scales"][:, None].astype(np.float32)
    first, second = (stored[name].astype(np.float32) for name in ("first", "second"))
    projections = np.empty((len(inputs), len(WINDOW), HIDDEN), np.int8)
    for place, weights in enumerate(np.split(first[:-1], np.cumsum(WIDTHS)[:-1])):
        # Doubles hold these products exactly enough to round alike with any BLAS.
        terms = inputs[:, : len(weights)].astype(np.float64) @ weights
        terms *= _HIDDEN_STEPS
        projections[:, place] = np.rint(terms, out=terms).clip(-127, 127, out=terms)
    second[:-1] /= _HIDDEN_STEPS
    tokens = np.zeros(len(inputs), TOKEN)
    tokens["scale"] = stored["output_scales"].astype(np.float32) / _OUTPUT_STEPS
    for name in "bias", "log_share", "doubling", "technical":
        tokens[name] = stored[name]
    tokens["count"] = np.bincount(stored["typed"], minlength=len(tokens))
    tokens["first"] = np.cumsum(tokens["count"]) - tokens["count"]
    confusables = np.zeros(len(stored["typed"]), CONFUSABLE)
    confusables["token"], confusables["rate"] = stored["intended"], stored["rate"]
    confusables["is_ending"] = stored["is_ending"]
    for name in "scale", "bias":
        confusables[name] = tokens[name][stored["intended"]]
    shares = tokens["log_share"]
    odds = confusables["rate"] + shares[stored["intended"]] - shares[stored["typed"]]
    tokens["prior_odds"] = -np.inf
    for kind, wanted in enumerate((~confusables["is_ending"], np.ones(len(odds), np.bool_))):
        np.maximum.at(tokens["prior_odds"][:, kind], stored["typed"][wanted], odds[wanted])
    return ContextNetwork(
        np.frombuffer(stored["words"].tobytes(), np.uint8).copy(),
        projections,
        np.rint(first[-1] * _HIDDEN_STEPS).astype(np.int16),
        second * _OUTPUT_STEPS,
        stored["outputs"],
        tokens,
        confusables,
    )


def no_network() -> ContextNetwork:
    """Stand in for the network in a language that has none."""
    return ContextNetwork(
        np.zeros(0, np.uint8),
        np.zeros((FIRST_WORD, len(WINDOW), HIDDEN), np.int8),
        np.zeros(HIDDEN, np.int16),
        np.zeros((HIDDEN + 1, OUTPUT), np.float32),
        np.zeros((FIRST_WORD, OUTPUT), np.int8),
        np.zeros(FIRST_WORD, TOKEN),
        np.zeros(0, CONFUSABLE),
    )


@step
def encode(network: ContextNetwork, encoder: Encoder, line: Ids, at: int, vector: Vector) -> None:
    """Write the vector of the window around one place of a line of tokens."""
    rows, sums, units = encoder.rows, encoder.sums, encoder.units
    for place in range(len(_OFFSETS)):
        rows[place] = line[at + _OFFSETS[place]] * len(_OFFSETS) + place
    sum_rows(network.bias, network.projections, rows, sums)
    weigh_rows(sums, units[: list_nonzero(sums, units)], network.second, vector)


@step
def prefetch_window(network: ContextNetwork, line: Ids, at: int) -> None:
    """Prefetch what `encode` will read for one place of a line."""
    for place in range(len(_OFFSETS)):
        prefetch_projection(network, line[at + _OFFSETS[place]], place)


@inline
def prefetch_projection(network: ContextNetwork, token: int, place: int) -> None:
    """Prefetch what a token adds to the hidden layer from one place of the window."""
    first = (token * len(_OFFSETS) + place) * HIDDEN
    for offset in range(0, HIDDEN, LINE_BYTES):
        prefetch(network.projections, first + offset)


@inline
def prefetch_output(network: ContextNetwork, token: int) -> None:
    """Prefetch a token's own vector, which lies in two cache lines."""
    prefetch(network.outputs, token * OUTPUT)
    prefetch(network.outputs, token * OUTPUT + OUTPUT - 1)


@inline
def token_score(network: ContextNetwork, vector: Vector, token: int) -> float:
    """Return a token's log-probability in the place that a vector was encoded for."""
    described = network.tokens[token]
    return dot(vector, network.outputs[token]) * (described["scale"] + 0.0) + described["bias"]


@inline
def confusable_score(network: ContextNetwork, vector: Vector, confusable: Any) -> float:
    """Return `token_score` of a confusable word."""
    product = dot(vector, network.outputs[confusable["token"]])
    return product * (confusable["scale"] + 0.0) + confusable["bias"]


@inline
def token_lift(network: ContextNetwork, vector: Vector, token: int) -> float:
    """Return what its place adds to a token's log-probability: their mutual information."""
    return token_score(network, vector, token) - network.tokens[token]["log_share"]
