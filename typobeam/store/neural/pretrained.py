"""Find a pretrained model, on huggingface.co or in a folder, and load it once for each process."""

import hashlib
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from typobeam.digests import source_digest
from typobeam.errors import TypobeamError
from typobeam.model.neural.architectures import Config, check_family, read_transformer
from typobeam.store.cache import cached

if TYPE_CHECKING:
    from typobeam.model.neural.runtime import Compiled
    from typobeam.model.neural.variant_scores import Scorer, Vocabulary

_EXTRA = ("huggingface_hub", "onnx", "onnxruntime", "safetensors", "tokenizers")
# Nothing else of a model is fetched or read: no code, and no pickles.
_FILES = _CONFIG, _TOKENIZER, _WEIGHTS = "config.json", "tokenizer.json", "model.safetensors"
_MASKS = ("[MASK]", "<mask>")

_log = logging.getLogger(__name__)


class Pretrained(NamedTuple):
    name: str
    folder: Path
    revision: str
    """The hub's commit, or a digest of a folder's files."""


def find_model(name: str) -> Pretrained:
    """Find a folder, or `owner/model` with an optional `@revision`, downloading it if need be."""
    if missing := [module for module in _EXTRA if not find_spec(module)]:
        raise TypobeamError(
            f"--neural needs {', '.join(missing)}. Run: pip install 'typobeam[neural]'"
        )
    with _naming(name):
        if not Path(name).is_dir():
            folder = _download(name)
            return Pretrained(name, folder, folder.name)
        for file in _FILES:
            if not Path(name, file).is_file():
                raise TypobeamError(f"the folder has no {file}. It needs {', '.join(_FILES)}.")
        folder = Path(name).absolute()
        stamps = [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, _files(folder))]
        return Pretrained(name, folder, _digest(folder, tuple(stamps)))


@lru_cache(maxsize=2)
def load_scorer(model: Pretrained) -> "Scorer":
    """Load a model to score with: on a GPU if one works, or else quantized on the processor."""
    from typobeam.model.neural.runtime import Compiled, Runtime, has_gpu
    from typobeam.model.neural.variant_scores import Scorer

    def compiled(quantized: bool) -> Compiled:
        code = source_digest("typobeam.model.neural")
        return cached(
            Compiled,
            [code, model.revision, quantized],
            lambda: _compile(model.folder, quantized),
            f"Preparing the pretrained model {model.name}",
        )

    with _naming(model.name):
        runtime = Runtime(compiled(quantized=False), gpu=True) if has_gpu() else None
        if runtime is None or not runtime.is_on_gpu:
            runtime = Runtime(compiled(quantized=True))
        return Scorer(runtime, read_vocabulary(model.folder))


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except (TypobeamError, OSError) as error:
        raise TypobeamError(f"the pretrained model {name} cannot be used: {error}") from None


def _files(folder: Path) -> list[Path]:
    return [folder / file for file in _FILES]


@lru_cache
def _digest(folder: Path, stamps: object) -> str:
    digest = hashlib.sha256()
    for path in _files(folder):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return f"sha256:{digest.hexdigest()[:40]}"


def _download(name: str) -> Path:
    """A whole copy is used without asking the hub, so a run never changes its model unasked."""
    import huggingface_hub as hub
    from huggingface_hub import errors

    repository, _, revision = name.partition("@")
    try:
        copies = [
            hub.try_to_load_from_cache(repository, f, revision=revision or None) for f in _FILES
        ]
        if all(isinstance(copy, str) for copy in copies):
            return Path(str(copies[0])).parent
        if Path(name).is_absolute() or name.startswith(".") or Path(name).exists():
            raise errors.HFValidationError
        config = Path(hub.hf_hub_download(repository, _CONFIG, revision=revision or None))
        check_family(_read_json(config))
        for file in _TOKENIZER, _WEIGHTS:
            _log.info("Downloading %s of %s.", file, repository)
            found = Path(hub.hf_hub_download(repository, file, revision=revision or None))
            if found.parent != config.parent:
                raise TypobeamError("it changed during the download. Try again.")
        return config.parent
    except errors.HFValidationError:
        raise TypobeamError("it is neither a folder nor a name such as owner/model.") from None
    except (errors.LocalEntryNotFoundError, errors.OfflineModeIsEnabled):
        raise TypobeamError(
            "there is no copy on this machine, and huggingface.co did not give one. Run once "
            "while online, or name a folder that holds the model with --neural-model."
        ) from None
    except errors.EntryNotFoundError:
        raise TypobeamError(f"huggingface.co does not have all of {', '.join(_FILES)}.") from None
    except errors.HfHubHTTPError as error:
        raise TypobeamError(
            f"it is no folder, and huggingface.co answered {error.response.status_code}. "
            "Check the name; a private model needs HF_TOKEN."
        ) from None
    except errors.HTTPError as error:
        raise TypobeamError(f"the download failed ({error}). Try again.") from None


def _read_json(path: Path) -> Config:
    try:
        fields = json.loads(path.read_bytes())
    except ValueError:
        fields = None
    if not isinstance(fields, dict):
        raise TypobeamError(f"its {path.name} is damaged.")
    return fields


def _compile(folder: Path, quantized: bool) -> "Compiled":
    from safetensors import SafetensorError
    from safetensors.numpy import load_file

    # This brings ml_dtypes, without which NumPy cannot read bfloat16.
    from typobeam.model.neural.graph import compile_transformer

    config = _read_json(folder / _CONFIG)
    check_family(config)
    try:
        tensors = load_file(folder / _WEIGHTS)
    except SafetensorError as error:
        raise TypobeamError(f"its {_WEIGHTS} is damaged ({error}).") from None
    try:
        return compile_transformer(read_transformer(config, tensors), quantized)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise TypobeamError(f"its {_CONFIG} does not fit its weights ({error}).") from None


def read_vocabulary(folder: Path) -> "Vocabulary":
    """Load a model's tokenizer, and find the ids of its special tokens."""
    from tokenizers import Tokenizer

    from typobeam.model.neural.variant_scores import Vocabulary

    config = _read_json(folder / _CONFIG)
    try:
        described = Tokenizer.from_file(str(folder / _TOKENIZER))
        described.padding = described.truncation = None
        tokenizer = described.compile()
    except Exception as error:  # The library raises nothing narrower.
        raise TypobeamError(f"its {_TOKENIZER} is damaged ({error}).") from None

    def encode(text: str) -> list[int]:
        return tokenizer.encode(text, add_special_tokens=False, encode_special_tokens=True).ids

    if config["model_type"] == "gpt2":
        if not isinstance(config.get("bos_token_id"), int):
            raise TypobeamError(f"its {_CONFIG} lacks bos_token_id.")
        return Vocabulary(encode, config["bos_token_id"])
    for mask in _MASKS:
        if len(framed := tokenizer.encode(mask).ids) == 3:
            return Vocabulary(encode, start=framed[0], mask=framed[1], stop=framed[2])
    raise TypobeamError(f"its {_TOKENIZER} has neither {' nor '.join(_MASKS)}.")
