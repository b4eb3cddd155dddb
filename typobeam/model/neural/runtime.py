"""Run a compiled transformer over windows of tokens, with ONNX Runtime."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import onnxruntime
from numpy.typing import NDArray

_GPU, _CPU = "CUDAExecutionProvider", "CPUExecutionProvider"
# On a CPU, a batch of this many tokens fills the core and still fits its cache.
_BATCH_TOKENS = {_CPU: 256, _GPU: 4096}
_MASKED = np.float32(-1e9)
_ERRORS_ONLY = 3


class Compiled(NamedTuple):
    graph: NDArray[np.uint8]
    weights: dict
    """The graph's large arrays, by name."""
    tokens: NDArray[Any]
    positions: NDArray[np.float32]


class Window(NamedTuple):
    tokens: Sequence[int]
    questions: Sequence[tuple[int, int]]
    """Each is a place in the window, and a token whose log-probability from there is wanted."""
    parents: Sequence[int] | None = None
    """Makes the tokens a tree, in which each sees only those that lead to it. The root has -1."""


def has_gpu() -> bool:
    """Tell whether the runtime was built for CUDA. It may still find no device."""
    return _GPU in onnxruntime.get_available_providers()


class Runtime:
    """Threads may share one. A call computes on its caller's thread alone, as the kernels do."""

    def __init__(self, model: Compiled, gpu: bool = False) -> None:
        onnxruntime.disable_telemetry_events()
        settings = onnxruntime.SessionOptions()
        settings.intra_op_num_threads = settings.inter_op_num_threads = 1
        settings.log_severity_level = _ERRORS_ONLY
        # A fused operator might round by the batch.
        settings.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        settings.use_deterministic_compute = True
        settings.enable_mem_pattern = False
        self._model = model
        self._weights = list(map(onnxruntime.OrtValue.ortvalue_from_numpy, model.weights.values()))
        settings.add_external_initializers(list(model.weights), self._weights)
        providers = [(_GPU, {"use_tf32": 0}), _CPU] if gpu else [_CPU]
        self._session = onnxruntime.InferenceSession(model.graph.tobytes(), settings, providers)
        self.is_on_gpu = _GPU in self._session.get_providers()

    def log_probabilities(self, windows: Sequence[Window]) -> list[NDArray[np.float32]]:
        """Answer each window's questions."""
        answers: dict[int, NDArray[np.float32]] = {}
        for batch in self._batches(windows):
            answers.update(zip(batch, self._run([windows[at] for at in batch]), strict=True))
        return [answers[at] for at in range(len(windows))]

    def _batches(self, windows: Sequence[Window]) -> Iterator[list[int]]:
        """A batch's windows are of one length, since padding would change the order of sums."""
        sizes = [len(window.tokens) for window in windows]
        order = sorted(range(len(windows)), key=sizes.__getitem__)
        for size, group in groupby(order, key=sizes.__getitem__):
            places, most = list(group), _BATCH_TOKENS[_GPU if self.is_on_gpu else _CPU]
            step = max(most // size, 1)
            yield from (places[first : first + step] for first in range(0, len(places), step))

    def _run(self, windows: Sequence[Window]) -> list[NDArray[np.float32]]:
        tokens = np.array([window.tokens for window in windows])
        positions, visible = map(np.stack, zip(*map(_layout, windows), strict=True))
        counts = [len(window.questions) for window in windows]
        asked = np.concatenate([window.questions for window in windows], dtype=np.int64)
        asked[:, 0] += np.repeat(np.arange(len(windows)) * tokens.shape[1], counts)
        places, asked[:, 0] = np.unique(asked[:, 0], return_inverse=True)
        inputs = {
            "embedded": self._model.tokens[tokens] + self._model.positions[positions],
            "mask": ~visible[:, None] * _MASKED,
            # A product of one row may take another routine, which sums in another order.
            "places": np.resize(places, max(len(places), 2)),
            "asked": asked,
        }
        return np.split(self._session.run(None, inputs)[0], np.cumsum(counts)[:-1])


def _layout(window: Window) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Return each token's position, and which tokens it sees."""
    size = len(window.tokens)
    if window.parents is None:
        return np.arange(size), np.ones((size, size), np.bool_)
    visible = np.eye(size, dtype=np.bool_)
    for place, parent in enumerate(window.parents[1:], 1):
        visible[place] |= visible[parent]
    return visible.sum(axis=1) - 1, visible
