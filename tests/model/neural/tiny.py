"""Tiny models with random weights, saved as real ones are, and their slow twin in NumPy."""

import json

import numpy as np
from safetensors.numpy import save_file
from scipy.special import erf, log_softmax, softmax

WIDTH, HEADS, LAYERS = 64, 4, 2
WORDS = ["[UNK]", "[CLS]", "[SEP]", "[MASK]", *"abcdefghij", *(f"##{c}" for c in "abcdefghij")]


def save_tiny(folder, family, **config):
    """Write a `gpt2` or a `bert`, and return its tensors."""
    draws, tensors = np.random.default_rng(1), {}

    def add(name, *shape, bias=None):
        weight = draws.normal(len(shape) == 1, 0.15, shape)
        tensors[f"{name}.weight"] = weight.astype(np.float32)
        if bias:
            tensors[f"{name}.bias"] = draws.normal(0, 0.1, bias).astype(np.float32)

    def add_layers(prefix, norms, linears):
        for name in norms:
            add(f"{prefix}.{name}", WIDTH, bias=WIDTH)
        for name, (inputs, outputs) in linears.items():
            shape = (inputs, outputs) if family == "gpt2" else (outputs, inputs)
            add(f"{prefix}.{name}", *(WIDTH * size for size in shape), bias=WIDTH * outputs)

    if family == "gpt2":
        add("wte", len(WORDS), WIDTH), add("wpe", 64, WIDTH), add("ln_f", WIDTH, bias=WIDTH)
        linears = {"attn.c_attn": (1, 3), "attn.c_proj": (1, 1)}
        for layer in range(LAYERS):
            feed = {"mlp.c_fc": (1, 4), "mlp.c_proj": (4, 1)}
            add_layers(f"h.{layer}", ["ln_1", "ln_2"], linears | feed)
        usual = {"n_head": HEADS, "n_layer": LAYERS, "bos_token_id": 1}
    else:
        for name, size in ("word", len(WORDS)), ("position", 64), ("token_type", 2):
            add(f"bert.embeddings.{name}_embeddings", size, WIDTH)
        add_layers("bert.embeddings", ["LayerNorm"], {})
        add_layers("cls.predictions.transform", ["LayerNorm"], {"dense": (1, 1)})
        tensors["cls.predictions.bias"] = draws.normal(0, 1, len(WORDS)).astype(np.float32)
        parts = "self.query", "self.key", "self.value", "output.dense"
        linears = {f"attention.{part}": (1, 1) for part in parts}
        linears |= {"intermediate.dense": (1, 4), "output.dense": (4, 1)}
        for layer in range(LAYERS):
            norms = ["attention.output.LayerNorm", "output.LayerNorm"]
            add_layers(f"bert.encoder.layer.{layer}", norms, linears)
        usual = {"num_attention_heads": HEADS, "num_hidden_layers": LAYERS}
    folder.mkdir(exist_ok=True)
    save_file(tensors, folder / "model.safetensors")
    (folder / "config.json").write_text(json.dumps({"model_type": family} | usual | config))
    (folder / "tokenizer.json").write_text(json.dumps(_tokenizer()))
    return tensors


def _tokenizer():
    flags = dict.fromkeys(["single_word", "lstrip", "rstrip", "normalized"], False)
    return {
        "version": "1.0",
        "added_tokens": [
            {"id": at, "content": word, "special": True} | flags
            for at, word in enumerate(WORDS[:4])
        ],
        "pre_tokenizer": {"type": "BertPreTokenizer"},
        "post_processor": {"type": "BertProcessing", "cls": ["[CLS]", 1], "sep": ["[SEP]", 2]},
        "model": {
            "type": "WordPiece",
            "unk_token": "[UNK]",
            "continuing_subword_prefix": "##",
            "max_input_chars_per_word": 100,
            "vocab": {word: at for at, word in enumerate(WORDS)},
        },
    }


def _norm(tensors, name, x):
    x = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
    return x * tensors[f"{name}.weight"] + tensors[f"{name}.bias"]


def _gelu(x):
    return x * (1 + erf(x / 2**0.5)) / 2


def _attention(query, key, value, hidden=0):
    heads = zip(*(np.split(part, HEADS, axis=1) for part in (query, key, value)), strict=True)
    scale = (WIDTH / HEADS) ** -0.5
    return np.hstack([softmax(q @ k.T * scale + hidden, axis=1) @ v for q, k, v in heads])


def slow_gpt2(tensors, tokens):
    """Return the log-probabilities of what follows each token."""

    def linear(name, x):
        return x @ tensors[f"{name}.weight"] + tensors[f"{name}.bias"]

    x = tensors["wte.weight"][tokens] + tensors["wpe.weight"][: len(tokens)]
    future = np.triu(np.full((len(x), len(x)), -np.inf), 1)
    for h in (f"h.{layer}" for layer in range(LAYERS)):
        parts = np.split(linear(f"{h}.attn.c_attn", _norm(tensors, f"{h}.ln_1", x)), 3, axis=1)
        x = x + linear(f"{h}.attn.c_proj", _attention(*parts, future))
        raised = linear(f"{h}.mlp.c_fc", _norm(tensors, f"{h}.ln_2", x))
        x = x + linear(f"{h}.mlp.c_proj", _gelu(raised))
    return log_softmax(_norm(tensors, "ln_f", x) @ tensors["wte.weight"].T, axis=1)


def slow_bert(tensors, tokens):
    """Return the log-probabilities of what stands at each place."""

    def linear(name, x):
        return x @ tensors[f"{name}.weight"].T + tensors[f"{name}.bias"]

    words, places, types = (
        tensors[f"bert.embeddings.{name}_embeddings.weight"]
        for name in ("word", "position", "token_type")
    )
    x = words[tokens] + places[: len(tokens)] + types[0]
    x = _norm(tensors, "bert.embeddings.LayerNorm", x)
    for h in (f"bert.encoder.layer.{layer}" for layer in range(LAYERS)):
        parts = [linear(f"{h}.attention.self.{part}", x) for part in ("query", "key", "value")]
        x = x + linear(f"{h}.attention.output.dense", _attention(*parts))
        x = _norm(tensors, f"{h}.attention.output.LayerNorm", x)
        x = x + linear(f"{h}.output.dense", _gelu(linear(f"{h}.intermediate.dense", x)))
        x = _norm(tensors, f"{h}.output.LayerNorm", x)
    x = _gelu(linear("cls.predictions.transform.dense", x))
    x = _norm(tensors, "cls.predictions.transform.LayerNorm", x)
    return log_softmax(x @ words.T + tensors["cls.predictions.bias"], axis=1)
