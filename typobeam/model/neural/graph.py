"""Turn a transformer into an ONNX graph that gives the log-probabilities of chosen tokens.

Its inputs:
  embedded  (windows, tokens, width)  each token's embedding plus that of its position
  mask      (windows, 1, tokens, tokens)  added to attention; very negative hides a token
  places    the places to predict from, among all the windows' tokens
  asked     (questions, 2)  an index into `places`, and the token whose probability is wanted

No value of one window enters the arithmetic of another. That rules out the usual dynamic
quantization, which has one scale for a whole batch: here each token has its own.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper
from scipy.linalg import hadamard

from typobeam.model.neural.architectures import Affine, Block, Floats, Transformer
from typobeam.model.neural.runtime import Compiled

# Without VNNI, x86 adds pairs of byte products in 16 bits, which weights of 8 bits would overflow.
_WEIGHT_LEVELS, _INPUT_LEVELS = 63, 127
_ROTATED = 32
_LARGEST_INLINE = 1 << 14


def compile_transformer(model: Transformer, quantized: bool) -> Compiled:
    """Build the graph and its weights, with integer matrix products if `quantized`."""
    graph = _Graph(model, quantized)
    states = graph.node("Reshape", "embedded", np.array([-1, model.tokens.shape[1]]))
    if not model.is_causal:
        states = graph.norm(states, model.outer_norm)
    for block in model.blocks:
        states = graph.block(states, block, is_last=block is model.blocks[-1])
    graph.predict(states)
    tokens = model.tokens.astype(np.float16 if quantized else np.float32)
    return Compiled(graph.serialized(), graph.weights, tokens, model.positions)


class _Graph:
    """Each method adds nodes, and returns the name of their result."""

    def __init__(self, model: Transformer, quantized: bool) -> None:
        self._model, self._quantized = model, quantized
        self._nodes: list[Any] = []
        self._constants: list[Any] = []
        self.weights: dict[str, NDArray[Any]] = {}

    def block(self, states: str, block: Block, is_last: bool) -> str:
        attended = self._attend(self._entering(states, block.attention_norm, block.query_key_value))
        if is_last:
            states, attended = (self.node("Gather", x, "places") for x in (states, attended))
        states = self._leaving(states, self._linear(attended, block.attended), block.attention_norm)
        raised = self._entering(states, block.feed_norm, block.up)
        raised = self.node("Gelu", raised, approximate=self._model.gelu)
        return self._leaving(states, self._linear(raised, block.down), block.feed_norm)

    def predict(self, states: str) -> str:
        model, norm = self._model, self._model.outer_norm
        if model.transform:
            dense, norm = model.transform
            states = self.node("Gelu", self._linear(states, dense), approximate=model.gelu)
        # Softmax ignores what all tokens share, and without it the weights round far better.
        centred = model.output.weight - model.output.weight.mean(axis=1, keepdims=True)
        logits = self._normed_linear(states, norm, Affine(centred, model.output.bias))
        return self.node("GatherND", self.node("LogSoftmax", logits), "asked")

    def norm(self, states: str, norm: Affine) -> str:
        return self.node("LayerNormalization", states, *norm, epsilon=self._model.epsilon)

    def _entering(self, states: str, norm: Affine, layer: Affine) -> str:
        if self._model.is_causal:
            return self._normed_linear(states, norm, layer)
        return self._linear(states, layer)

    def _leaving(self, states: str, change: str, norm: Affine) -> str:
        states = self.node("Add", states, change)
        return states if self._model.is_causal else self.norm(states, norm)

    def _normed_linear(self, states: str, norm: Affine, layer: Affine) -> str:
        """The norm's bias, and half of its gain, which has outliers, move into the layer."""
        moved: Floats = np.sqrt(np.maximum(np.abs(norm.weight), np.float32(1e-4)))
        states = self.norm(
            states, Affine((norm.weight / moved).astype(np.float32), np.zeros_like(moved))
        )
        bias = layer.bias + np.einsum("i,io->o", norm.bias, layer.weight)
        return self._linear(states, Affine(layer.weight * moved[:, None], bias))

    def _attend(self, query_key_value: str) -> str:
        heads, width = self._model.heads, self._model.tokens.shape[1]
        windows = self.node("Shape", "embedded", end=2)
        shape = self.node("Concat", windows, np.array([3, heads, width // heads]), axis=0)
        parts = self.node("Reshape", query_key_value, shape)
        parts = self.node("Transpose", parts, perm=[2, 0, 3, 1, 4])
        query, key, value = (self.node("Gather", parts, np.array(part)) for part in range(3))
        scores = self.node("MatMul", query, self.node("Transpose", key, perm=[0, 1, 3, 2]))
        scores = self.node("Mul", scores, np.float32((width // heads) ** -0.5))
        shares = self.node("Softmax", self.node("Add", scores, "mask"))
        attended = self.node("Transpose", self.node("MatMul", shares, value), perm=[0, 2, 1, 3])
        return self.node("Reshape", attended, np.array([-1, width]))

    def _linear(self, inputs: str, layer: Affine) -> str:
        if not self._quantized:
            return self.node("Add", self.node("MatMul", inputs, layer.weight), layer.bias)
        inputs, weights = self._rotated(inputs, layer.weight)
        scales = np.maximum(np.abs(weights).max(axis=0), np.float32(1e-12)) / _WEIGHT_LEVELS
        weights = np.rint(weights / scales).astype(np.int8)
        largest = self.node("ReduceMax", self.node("Abs", inputs), np.array([1]))
        step = self.node("Max", largest, np.float32(1e-12))
        step = self.node("Div", step, np.float32(_INPUT_LEVELS))
        one, zero = np.float32(1), np.uint8(_INPUT_LEVELS + 1)
        levels = self.node("QuantizeLinear", self.node("Div", inputs, step), one, zero)
        product = self.node(
            "MatMulIntegerToFloat", levels, weights, one, scales, zero, domain="com.microsoft"
        )
        return self.node("Add", self.node("Mul", product, step), layer.bias)

    def _rotated(self, inputs: str, weights: Floats) -> tuple[str, Floats]:
        """Spread the few huge inputs over their neighbours, or they would set a coarse scale."""
        size = math.gcd(len(weights), _ROTATED)
        rotation = (hadamard(size) / math.sqrt(size)).astype(np.float32)
        groups = self.node("MatMul", self.node("Reshape", inputs, np.array([-1, size])), rotation)
        rotated = rotation @ np.ascontiguousarray(weights).reshape(-1, size, weights.shape[1])
        inputs = self.node("Reshape", groups, np.array([-1, len(weights)]))
        return inputs, rotated.reshape(weights.shape)

    def node(self, operator: str, *inputs: Any, **attributes: Any) -> str:
        names = [x if isinstance(x, str) else self._constant(np.asarray(x)) for x in inputs]
        output = f"value{len(self._nodes)}"
        self._nodes.append(helper.make_node(operator, names, [output], **attributes))
        return output

    def _constant(self, array: NDArray[Any]) -> str:
        """Large arrays stay outside the graph, which may not exceed 2 GB."""
        name = f"constant{len(self._constants)}"
        if array.nbytes <= _LARGEST_INLINE:
            self._constants.append(numpy_helper.from_array(array, name))
            return name
        kind = helper.np_dtype_to_tensor_dtype(array.dtype)
        tensor = TensorProto(
            name=name, data_type=kind, dims=array.shape, data_location=TensorProto.EXTERNAL
        )
        tensor.external_data.add(key="location", value=name)
        self._constants.append(tensor)
        self.weights[name] = np.ascontiguousarray(array)
        return name

    def serialized(self) -> NDArray[np.uint8]:
        value, width = helper.make_tensor_value_info, self._model.tokens.shape[1]
        inputs = [
            value("embedded", TensorProto.FLOAT, ["windows", "tokens", width]),
            value("mask", TensorProto.FLOAT, ["windows", 1, "tokens", "tokens"]),
            value("places", TensorProto.INT64, ["places"]),
            value("asked", TensorProto.INT64, ["questions", 2]),
        ]
        output = value(self._nodes[-1].output[0], TensorProto.FLOAT, ["questions"])
        graph = helper.make_graph(self._nodes, "scorer", inputs, [output], self._constants)
        versions = [helper.make_opsetid("", 20), helper.make_opsetid("com.microsoft", 1)]
        model = helper.make_model(graph, opset_imports=versions, ir_version=9)
        return np.frombuffer(model.SerializeToString(), np.uint8)
