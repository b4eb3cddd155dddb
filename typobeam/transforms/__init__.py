"""Beam transforms for use in your own pipelines."""

import importlib
from typing import Any

# Imported on use, so that a pipeline loads only the kernels that it runs.
_MODULES = {
    "AssembleChords": "chords",
    "CorrectText": "correct",
    "CountConfusions": "confusions",
    "CountNgrams": "ngrams",
    "PerturbText": "perturb",
}

__all__ = ["AssembleChords", "CorrectText", "CountConfusions", "CountNgrams", "PerturbText"]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
