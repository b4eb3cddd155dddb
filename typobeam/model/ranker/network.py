"""The ranker itself: a small neural network from a candidate's features to its three outcomes."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.model.ranker.schema import BIAS, FEATURES
from typobeam.native.jit import inline, step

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


def new_layers(network: Network) -> Floats:
    """Make scratch space for `apply_network`."""
    return np.zeros(
        (3, max(len(FEATURES), network.first.shape[1], network.second.shape[1])), np.float32
    )


@step
def apply_network(network: Network, features: Floats, layers: Floats) -> tuple[float, float]:
    """Return the probabilities of the first two outcomes."""
    inputs, first = layers[0, : len(features)], layers[1, : network.first.shape[1]]
    second = layers[2, : network.second.shape[1]]
    for at in range(len(features)):
        inputs[at] = min(max(features[at], network.bounds[0, at]), network.bounds[2, at])
    _rectified_layer(inputs, network.first, first)
    _rectified_layer(first, network.second, second)
    right, broken, neither = _outcome_layer(second, network.last)
    direct = _outcome_layer(inputs, network.direct)
    right, broken = (
        right + direct[0] - neither - direct[2],
        broken + direct[1] - neither - direct[2],
    )
    top = max(right, broken, 0.0)
    right, broken = np.exp(right - top), np.exp(broken - top)
    total = right + broken + np.exp(-top)
    return right / total, broken / total


@step
def _rectified_layer(inputs: Floats, weights: Floats, outputs: Floats) -> None:
    """Sums run in one order whatever the batch. Four inputs at a time keep them in registers."""
    bias, whole = weights[len(inputs)], len(inputs) // 4 * 4
    for unit in range(len(outputs)):
        outputs[unit] = bias[unit]
    for at in range(0, whole, 4):
        a, b, c, d = inputs[at], inputs[at + 1], inputs[at + 2], inputs[at + 3]
        by_a, by_b, by_c, by_d = weights[at], weights[at + 1], weights[at + 2], weights[at + 3]
        for unit in range(len(outputs)):
            outputs[unit] += (a * by_a[unit] + b * by_b[unit]) + (c * by_c[unit] + d * by_d[unit])
    for at in range(whole, len(inputs)):
        value, row = inputs[at], weights[at]
        for unit in range(len(outputs)):
            outputs[unit] += value * row[unit]
    for unit in range(len(outputs)):
        outputs[unit] = max(outputs[unit], np.float32(0))


@inline
def _outcome_layer(inputs: Floats, weights: Floats) -> tuple[float, float, float]:
    bias = weights[len(inputs)]
    right, broken, neither = bias[0], bias[1], bias[2]
    for at in range(len(inputs)):
        right += inputs[at] * weights[at, 0]
        broken += inputs[at] * weights[at, 1]
        neither += inputs[at] * weights[at, 2]
    return right, broken, neither
