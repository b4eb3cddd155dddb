"""Beam transforms, for your own pipelines and for typobeam's jobs.

Files, plain elements or Arrow batches come in. The same elements with more columns, or tables of
counts, go out.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from typobeam.transforms.chords import AssembleChords as AssembleChords
    from typobeam.transforms.confusions import CountConfusions as CountConfusions
    from typobeam.transforms.correct import CorrectText as CorrectText
    from typobeam.transforms.elements import RowBatch as RowBatch
    from typobeam.transforms.ngrams import CountNgrams as CountNgrams
    from typobeam.transforms.perturb import PerturbText as PerturbText
    from typobeam.transforms.read import ReadRows as ReadRows
    from typobeam.transforms.score import ScoreText as ScoreText
    from typobeam.transforms.write import WriteTables as WriteTables

# Imported on use, so that a pipeline loads only the kernels that it runs.
_MODULES = {
    "AssembleChords": "chords",
    "CorrectText": "correct",
    "CountConfusions": "confusions",
    "CountNgrams": "ngrams",
    "PerturbText": "perturb",
    "ReadRows": "read",
    "RowBatch": "elements",
    "ScoreText": "score",
    "WriteTables": "write",
}

__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
