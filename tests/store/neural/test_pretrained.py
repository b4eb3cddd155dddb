import ml_dtypes
import pytest
from safetensors.numpy import save_file

from tests.model.neural.tiny import save_tiny
from typobeam.errors import TypobeamError
from typobeam.model.neural import runtime
from typobeam.model.neural.spans import Span
from typobeam.model.options import Options
from typobeam.store.neural import pretrained, rescorers
from typobeam.store.neural.pretrained import find_model, load_scorer

SPAN = Span("a ", ("b", "c"), " d")


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("TYPOBEAM_CACHE", str(tmp_path_factory.mktemp("cache")))


def scores(folder):
    return [score for score, _ in load_scorer(find_model(str(folder)))([SPAN])[0]]


def test_a_model_loads_once_and_again_when_its_files_change(tmp_path):
    tensors = save_tiny(tmp_path, "gpt2")
    first, before = find_model(str(tmp_path)), scores(tmp_path)
    assert load_scorer(first) is load_scorer(find_model(str(tmp_path)))
    halved = {name: tensor.astype(ml_dtypes.bfloat16) for name, tensor in tensors.items()}
    save_file(halved, tmp_path / "model.safetensors")
    assert find_model(str(tmp_path)).revision != first.revision
    assert before != scores(tmp_path) == pytest.approx(before, abs=0.2)


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_runtime_that_finds_no_gpu_falls_back_on_the_cpu(tmp_path, monkeypatch):
    save_tiny(tmp_path / "a", "gpt2"), save_tiny(tmp_path / "b", "gpt2")
    expected = scores(tmp_path / "a")
    monkeypatch.setattr(runtime, "has_gpu", lambda: True)
    assert scores(tmp_path / "b") == expected


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"model_type": "t5"}, "its type is t5; the types that work are bert, "),
        ({"hidden_act": "relu"}, "its activation is relu"),
        ({"position_embedding_type": "relative_key"}, "only absolute works"),
        ({"num_hidden_layers": 3}, "it has no tensor encoder.layer.2"),
        ({"num_attention_heads": 5}, "does not fit its weights"),
        ({"num_hidden_layers": "two"}, "does not fit its weights"),
    ],
)
def test_a_model_that_would_be_computed_wrongly_is_refused(tmp_path, config, message):
    save_tiny(tmp_path, "bert", **config)
    with pytest.raises(TypobeamError, match=f"{tmp_path} cannot be used: .*{message}"):
        scores(tmp_path)


@pytest.mark.parametrize("file", ["config.json", "tokenizer.json", "model.safetensors"])
def test_a_damaged_or_missing_file_is_named(tmp_path, file):
    save_tiny(tmp_path, "bert")
    (tmp_path / file).write_bytes((tmp_path / file).read_bytes()[:40])
    with pytest.raises(TypobeamError, match=f"its {file} is damaged"):
        scores(tmp_path)
    (tmp_path / file).rename(tmp_path / "pytorch_model.bin")
    with pytest.raises(TypobeamError, match=f"the folder has no {file}"):
        scores(tmp_path)


@pytest.mark.parametrize("name", ["./missing", "/no/such/folder", "a b"])
def test_a_mistyped_folder_is_not_looked_for_on_the_hub(name):
    with pytest.raises(TypobeamError, match="neither a folder nor a name"):
        find_model(name)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setattr(pretrained, "find_spec", lambda module: module != "onnxruntime")
    with pytest.raises(TypobeamError, match=r"needs onnxruntime.*install 'typobeam\[neural\]'"):
        find_model(rescorers.ENGLISH)


@pytest.mark.parametrize(
    ("options", "language", "name"),
    [
        (Options(), "en", rescorers.ENGLISH),
        (Options(), "sv", rescorers.MULTILINGUAL),
        (Options(language="en,de"), "en", rescorers.MULTILINGUAL),
        (Options(neural_model="owner/model"), "sv", "owner/model"),
    ],
)
def test_the_default_model_follows_the_language(monkeypatch, options, language, name):
    monkeypatch.setattr(rescorers, "find_model", str)
    assert rescorers.choose_model(options, language) == name
