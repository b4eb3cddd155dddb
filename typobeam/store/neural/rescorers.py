"""Put a pretrained model together with the blend that weighs its scores."""

import json
from functools import cache
from importlib.resources import files

from typobeam.formats.input.folders import Folder
from typobeam.model.neural.blending import Blend
from typobeam.model.neural.rescoring import Rescorer
from typobeam.model.options import Options
from typobeam.store.neural.pretrained import Pretrained, find_model, load_scorer
from typobeam.store.supplies import last_table

ENGLISH, MULTILINGUAL = "distilbert/distilgpt2", "FacebookAI/xlm-roberta-base"
FILE = files(__package__) / "blends.json"
"""A blend for causal models and one for masked. `python -m benchmarks.neural.fit` writes it."""


def choose_model(options: Options, language: str) -> Pretrained:
    is_english = language == "en" and not options.is_multilingual
    return find_model(options.neural_model or (ENGLISH if is_english else MULTILINGUAL))


def load_rescorer(folders: list[Folder], options: Options, language: str) -> Rescorer:
    scorer = load_scorer(choose_model(options, language))
    blend = built_in_blend(scorer.kind).with_tuning(last_table(folders, "ranker"))
    return Rescorer(scorer, blend)


@cache
def built_in_blend(kind: str) -> Blend:
    return Blend.from_json(json.loads(FILE.read_bytes())[kind])
