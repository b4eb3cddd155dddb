"""Read the tensors of each supported family of models into one description of a transformer."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.errors import TypobeamError

Floats = NDArray[np.float32]
Config = Mapping[str, Any]

# The form of GELU that each name stands for, as ONNX calls it.
_GELUS = {"gelu": "none", "gelu_new": "tanh", "gelu_pytorch_tanh": "tanh"}


class Affine(NamedTuple):
    """A linear layer, with a column for each output, or the gain and bias of a layer norm."""

    weight: Floats
    bias: Floats


class Block(NamedTuple):
    query_key_value: Affine
    attended: Affine
    attention_norm: Affine
    up: Affine
    down: Affine
    feed_norm: Affine


class Transformer(NamedTuple):
    is_causal: bool
    """A causal model normalises before each part of a block, and a masked one after it."""
    heads: int
    epsilon: float
    gelu: str
    tokens: Floats
    positions: Floats
    outer_norm: Affine
    """After the embeddings in a masked model, and after the last block in a causal one."""
    blocks: list[Block]
    transform: tuple[Affine, Affine] | None
    """A masked model's linear layer and norm before `output`."""
    output: Affine


class _Tensors:
    """Finds tensors by name, under the model's prefix or without it."""

    def __init__(self, tensors: Mapping[str, NDArray[Any]], prefix: str) -> None:
        self._tensors = {
            name.removeprefix(f"{prefix}.")
            .replace(".gamma", ".weight")
            .replace(".beta", ".bias"): tensor
            for name, tensor in tensors.items()
        }

    def __getitem__(self, name: str) -> Floats:
        if name not in self._tensors:
            raise TypobeamError(
                f"it has no tensor {name}. It must be a language model, with the layer that "
                "predicts words, and not one made for embeddings or classification."
            )
        return self._tensors[name].astype(np.float32, copy=False)

    def stored(self, name: str) -> Affine:
        return Affine(self[f"{name}.weight"], self[f"{name}.bias"])

    def linear(self, *names: str) -> Affine:
        weights, biases = zip(*map(self.stored, names), strict=True)
        return Affine(np.concatenate(weights).T, np.concatenate(biases))

    def output(self, name: str, tokens: Floats, bias: Floats) -> Affine:
        """Most models use their embeddings again, and do not store this layer."""
        is_stored = f"{name}.weight" in self._tensors
        return Affine((self[f"{name}.weight"] if is_stored else tokens).T, bias)


def read_transformer(config: Config, tensors: Mapping[str, NDArray[Any]]) -> Transformer:
    """Arrange a model's tensors by its config.json, or raise an error if they do not fit."""
    check_family(config)
    try:
        model = _FAMILIES[config["model_type"]](config, tensors)
    except KeyError as error:
        raise TypobeamError(f"its config.json lacks {error}.") from None
    if not model.blocks or model.tokens.shape[1] % model.heads:
        raise TypobeamError("its config.json does not fit its weights.")
    return model


def check_family(config: Config) -> None:
    """Refuse, from its config.json alone, a model that would not be computed as it was trained."""
    family = config.get("model_type")
    if not isinstance(family, str) or family not in _FAMILIES:
        raise TypobeamError(
            f"its type is {family}; the types that work are {', '.join(_FAMILIES)}."
        )
    usual = {
        "position_embedding_type": "absolute",
        "scale_attn_weights": True,
        "scale_attn_by_inverse_layer_idx": False,
    } | ({} if family == "gpt2" else {"is_decoder": False})
    for name, value in usual.items():
        if config.get(name, value) != value:
            raise TypobeamError(f"its {name} is {config[name]}; only {value} works.")
    _gelu(config)


def _gelu(config: Config) -> str:
    names = "activation_function", "activation", "hidden_act"
    activation = next((str(config[name]) for name in names if name in config), "gelu")
    if activation not in _GELUS:
        raise TypobeamError(f"its activation is {activation}; only GELU works.")
    return _GELUS[activation]


def _gpt2(config: Config, tensors: Mapping[str, NDArray[Any]]) -> Transformer:
    found = _Tensors(tensors, "transformer")
    parts = "attn.c_attn", "attn.c_proj", "ln_1", "mlp.c_fc", "mlp.c_proj", "ln_2"
    tokens = found["wte.weight"]
    return Transformer(
        is_causal=True,
        heads=config["n_head"],
        epsilon=config.get("layer_norm_epsilon", 1e-5),
        gelu=_gelu(config),
        tokens=tokens,
        positions=found["wpe.weight"],
        outer_norm=found.stored("ln_f"),
        blocks=[
            Block(*(found.stored(f"h.{layer}.{part}") for part in parts))
            for layer in range(config["n_layer"])
        ],
        transform=None,
        output=found.output("lm_head", tokens, np.zeros(len(tokens), np.float32)),
    )


def _distilbert(config: Config, tensors: Mapping[str, NDArray[Any]]) -> Transformer:
    found = _Tensors(tensors, "distilbert")
    tokens = found["embeddings.word_embeddings.weight"]

    def block(name: str) -> Block:
        return Block(
            found.linear(*(f"{name}.attention.{part}_lin" for part in "qkv")),
            found.linear(f"{name}.attention.out_lin"),
            found.stored(f"{name}.sa_layer_norm"),
            found.linear(f"{name}.ffn.lin1"),
            found.linear(f"{name}.ffn.lin2"),
            found.stored(f"{name}.output_layer_norm"),
        )

    return Transformer(
        is_causal=False,
        heads=config["n_heads"],
        epsilon=1e-12,
        gelu=_gelu(config),
        tokens=tokens,
        positions=found["embeddings.position_embeddings.weight"],
        outer_norm=found.stored("embeddings.LayerNorm"),
        blocks=[block(f"transformer.layer.{layer}") for layer in range(config["n_layers"])],
        transform=(found.linear("vocab_transform"), found.stored("vocab_layer_norm")),
        output=found.output("vocab_projector", tokens, found["vocab_projector.bias"]),
    )


def _bert(config: Config, tensors: Mapping[str, NDArray[Any]]) -> Transformer:
    names = "cls.predictions", "transform.dense", "transform.LayerNorm"
    return _encoder(config, _Tensors(tensors, "bert"), names, first_position=0)


def _roberta(config: Config, tensors: Mapping[str, NDArray[Any]]) -> Transformer:
    names, first = ("lm_head", "dense", "layer_norm"), config.get("pad_token_id", 1) + 1
    return _encoder(config, _Tensors(tensors, "roberta"), names, first)


def _encoder(
    config: Config, found: _Tensors, head_names: tuple[str, str, str], first_position: int
) -> Transformer:
    head, dense, norm = head_names
    tokens = found["embeddings.word_embeddings.weight"]
    positions = found["embeddings.position_embeddings.weight"][first_position:]

    def block(name: str) -> Block:
        return Block(
            found.linear(*(f"{name}.attention.self.{part}" for part in ("query", "key", "value"))),
            found.linear(f"{name}.attention.output.dense"),
            found.stored(f"{name}.attention.output.LayerNorm"),
            found.linear(f"{name}.intermediate.dense"),
            found.linear(f"{name}.output.dense"),
            found.stored(f"{name}.output.LayerNorm"),
        )

    return Transformer(
        is_causal=False,
        heads=config["num_attention_heads"],
        epsilon=config.get("layer_norm_eps", 1e-12),
        gelu=_gelu(config),
        tokens=tokens,
        positions=positions + found["embeddings.token_type_embeddings.weight"][0],
        outer_norm=found.stored("embeddings.LayerNorm"),
        blocks=[block(f"encoder.layer.{layer}") for layer in range(config["num_hidden_layers"])],
        transform=(found.linear(f"{head}.{dense}"), found.stored(f"{head}.{norm}")),
        output=found.output(f"{head}.decoder", tokens, found[f"{head}.bias"]),
    )


_FAMILIES: dict[str, Callable[[Config, Mapping[str, NDArray[Any]]], Transformer]] = {
    "bert": _bert,
    "distilbert": _distilbert,
    "gpt2": _gpt2,
    "roberta": _roberta,
    "xlm-roberta": _roberta,
}
