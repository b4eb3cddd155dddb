"""Random draws for kernels, from a stream that any 64-bit number names."""

import numpy as np
from numpy.typing import NDArray

from typobeam.native.jit import inline, step

Stream = NDArray[np.uint64]
"""One element: the state of a SplitMix64 generator."""

# 2**64 over the golden ratio. Its multiples fall as evenly over the 64-bit range as any can.
GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def scramble(bits: np.uint64) -> np.uint64:
    """Mix 64 bits, by the output function of SplitMix64."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@inline
def fraction(bits: np.uint64) -> float:
    """Map 64 bits to a number strictly between 0 and 1."""
    return (float(bits >> np.uint64(12)) + 0.5) / 2.0**52


@inline
def uniform(stream: Stream) -> float:
    """Advance a stream, and draw a number strictly between 0 and 1."""
    stream[0] += GOLDEN
    return fraction(scramble(stream[0]))


@step
def choose(stream: Stream, weights: NDArray[np.float64]) -> int:
    """Draw an index in proportion to its weight, or -1 if all are zero."""
    total = 0.0
    for weight in weights:
        total += weight
    left, chosen = uniform(stream) * total, -1
    for index in range(len(weights)):
        if weights[index] > 0 and left >= 0:
            left, chosen = left - weights[index], index
    return chosen


@step
def binomial_quantile(trials: int, probability: float, share: float) -> int:
    """Return the fewest successes whose cumulative probability reaches `share`. For few trials."""
    ways = 1.0
    for successes in range(trials):
        share -= ways * probability**successes * (1 - probability) ** (trials - successes)
        if share <= 0:
            return successes
        ways *= (trials - successes) / (successes + 1)
    return trials
