"""The ranker itself: a small neural network from a candidate's features to its three outcomes."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.model.ranker.schema import BIAS, BROKEN, FEATURES, NEITHER, RIGHT
from typobeam.native.jit import inline, step
from typobeam.native.vectors import GROUP, LANES, aligned, list_nonzero, weighted_sums

Floats = NDArray[np.float32]


class Network(NamedTuple):
    """Two layers of rectified units. Each matrix's last row is its bias."""

    bounds: Floats
    """Each feature's lowest, mean and highest value in fitting; it is kept between these."""
    first: Floats
    second: Floats
    last: Floats
    direct: Floats
    """From the features straight to the outcomes. This is the part that `tune` fits."""

    def logits(self, features: Floats) -> Floats:
        """Return the logits of the outcomes, in NumPy. Kernels use `apply_network`."""
        features = np.clip(features, self.bounds[0], self.bounds[2])
        hidden = features
        for layer in self.first, self.second:
            hidden = np.maximum(hidden @ layer[:-1] + layer[-1], 0)
        return (
            hidden @ self.last[:-1] + self.last[-1] + features @ self.direct[:-1] + self.direct[-1]
        )

    def with_tuning(self, tuning: pa.Table) -> "Network":
        """Add rows of the table `ranker`. Features that this release lacks are passed over."""
        direct, names = self.direct.copy(), [*FEATURES, BIAS]
        for row in tuning.to_pylist():
            if row["feature"] in names:
                direct[names.index(row["feature"]), :2] += row["right"], row["broken"]
        return self._replace(direct=direct)

    def to_json(self) -> dict[str, Any]:
        """Return the features' names and the weights, to five digits, as plain lists."""
        arrays = {name: array.astype(np.float64) for name, array in self._asdict().items()}
        rounded = np.vectorize(lambda value: float(f"{value:.5g}"))
        return {"features": FEATURES} | {name: rounded(a).tolist() for name, a in arrays.items()}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Network":
        """Features that the network was not fitted with get no weight."""
        names = fields["features"]
        places = np.array([names.index(name) if name in names else -1 for name in FEATURES])
        arrays = {name: np.array(fields[name], np.float32) for name in cls._fields}
        arrays["bounds"] = np.ascontiguousarray(arrays["bounds"][:, places] * (places >= 0))
        for name in "first", "direct":
            weights = arrays[name][places] * (places >= 0)[:, None]
            arrays[name] = np.vstack([weights, arrays[name][-1]])
        return cls(**arrays)


class Layers(NamedTuple):
    """A network laid out for `apply_network`, and one thread's space to apply it in.

    Each layer is cut into blocks of LANES units. Its inputs end with a 1, for the bias. The
    outcomes' direct terms follow the first layer's units, and are not rectified.
    """

    bounds: Floats
    first: Floats
    second: Floats
    last: Floats
    units: tuple[int, int]
    values: Floats
    places: NDArray[np.uint16]
    """Those of a layer's inputs that are not zero."""


def new_layers(network: Network) -> Layers:
    """Lay a network out for `apply_network`, with scratch space for one thread."""
    first = np.hstack([network.first, network.direct])
    blocks = _in_blocks(first), _in_blocks(network.second), _in_blocks(network.last)
    room = max(max(len(block) * LANES, block.shape[1]) for block in blocks) + GROUP
    units = network.first.shape[1], network.second.shape[1]
    scratch = np.zeros((4, room), np.float32), np.zeros(room, np.uint16)
    return Layers(network.bounds, *blocks, units, *scratch)


def _in_blocks(weights: Floats) -> Floats:
    padded = np.pad(weights, ((0, 0), (0, -weights.shape[1] % LANES)))
    return aligned(padded.reshape(len(weights), -1, LANES).swapaxes(0, 1))


@step
def apply_network(layers: Layers, features: Floats) -> tuple[float, float]:
    """Return the probabilities of the first two outcomes."""
    inputs, first, second, last = (
        layers.values[0],
        layers.values[1],
        layers.values[2],
        layers.values[3],
    )
    lowest, highest = layers.bounds[0], layers.bounds[2]
    for at in range(len(features)):
        inputs[at] = min(max(features[at], lowest[at]), highest[at])
    _apply_layer(inputs, layers.first, first, layers.places)
    right, broken = _log_odds(first[layers.units[0] :])
    _rectify(first[: layers.units[0]])
    _apply_layer(first, layers.second, second, layers.places)
    _rectify(second[: layers.units[1]])
    _apply_layer(second, layers.last, last, layers.places)
    right, broken = right + _log_odds(last)[0], broken + _log_odds(last)[1]
    top = max(right, broken, 0.0)
    right, broken = np.exp(right - top), np.exp(broken - top)
    total = right + broken + np.exp(-top)
    return right / total, broken / total


@step
def _apply_layer(
    inputs: Floats, blocks: Floats, outputs: Floats, places: NDArray[np.uint16]
) -> None:
    """About half of the inputs are zero, and their weights are not read."""
    size = blocks.shape[1]
    padded = size + -size % GROUP
    for at in range(size - 1, padded):
        inputs[at] = at == size - 1
    nonzero = places[: list_nonzero(inputs[:padded], places)]
    for block in range(len(blocks)):
        weighted_sums(inputs, nonzero, blocks[block], outputs[block * LANES :])


@inline
def _rectify(values: Floats) -> None:
    for at in range(len(values)):
        values[at] = max(values[at], np.float32(0))


@inline
def _log_odds(logits: Floats) -> tuple[float, float]:
    return logits[RIGHT] - logits[NEITHER] + 0.0, logits[BROKEN] - logits[NEITHER] + 0.0
