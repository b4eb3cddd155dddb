"""Put a pretrained model together with the blend that weighs its scores."""

import json
from functools import cache

from typobeam.formats.input.folders import Folder
from typobeam.model.neural.blending import Blend
from typobeam.model.neural.rescoring import Rescorer
from typobeam.model.options import Options
from typobeam.store import fitted
from typobeam.store.model_tables import last_table
from typobeam.store.neural.pretrained import Pretrained, find_model, load_scorer

ENGLISH, MULTILINGUAL = "FacebookAI/roberta-base", "FacebookAI/xlm-roberta-base"


def choose_model(options: Options, language: str) -> Pretrained:
    """Find the model that the options name, or else the language's default."""
    default = ENGLISH if _is_english(options, language) else MULTILINGUAL
    return find_model(options.neural_model or default)


def _is_english(options: Options, language: str) -> bool:
    return language == "en" and not options.is_multilingual


def load_rescorer(folders: list[Folder], options: Options, language: str) -> Rescorer:
    """Load the pretrained model that the options name, and its blend with any tuning."""
    scorer = load_scorer(choose_model(options, language))
    kind = (
        scorer.kind if scorer.kind == "causal" or _is_english(options, language) else "multilingual"
    )
    return Rescorer(scorer, built_in_blend(kind).with_tuning(last_table(folders, "ranker")))


@cache
def built_in_blend(kind: str) -> Blend:
    """Read the package's blend for one kind of pretrained model."""
    return Blend.from_json(json.loads(fitted.BLENDS.read_bytes())[kind])
