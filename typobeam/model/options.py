"""The choices that a user can make about decoding."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from typobeam.errors import TypobeamError
from typobeam.schemas.tables import ERRORS

DECODERS = ("viterbi", "forward-backward", "map")
AUTO = "auto"
MAX_STATES = 32
MAX_EDITS = 6
ENDINGS = "endings"

_TYPES: tuple[tuple[tuple[str, ...], Any, str], ...] = (
    (("states", "max_edits", "order"), Integral, "a whole number"),
    (("min_confidence",), Real, "a number"),
    (("error_rate",), Real | None, "a number"),
    (("mix", "neural"), Integral | np.bool_ | None, "True or False"),
    (("decoder",), str, "a name"),
    (("language",), str, "a code or a list of codes"),
    (("neural_model",), str | None, "a name or a folder"),
    (("words",), tuple | list, "a list of terms"),
    (("also", "skip"), tuple | list | str, "a name or a list of names"),
)


@dataclass(frozen=True)
class Options:
    """How to decode. With the model's folders, this decides every row's result."""

    decoder: str = "viterbi"
    states: int = 8
    """The most candidates of one typed word that enter the lattice, itself included."""
    max_edits: int = 4
    """The most characters by which a correction may differ from what was typed."""
    order: int = 3
    min_confidence: float = 0.0
    error_rate: float | None = None
    """The share of words expected to be wrong; by default, what the confusions measured."""
    language: str = "en"
    """Which built-in model supplies the tables that no folder does: a code, several, or `auto`."""
    words: tuple[str, ...] = ()
    mix: bool = False
    """Whether a folder's n-grams are blended with the built-in model's, or replace them."""
    neural: bool = False
    """Whether a pretrained model rescores the spans that the ranker is in doubt about."""
    neural_model: str | None = None
    """Its name on huggingface.co, or its folder. Naming one turns `neural` on."""
    also: tuple[str, ...] = ()
    """What to mend besides spelling: `endings`, as in `he see` and `an big`."""
    skip: tuple[str, ...] = ()
    """The kinds of error to leave alone, of ERRORS."""
    decisions: tuple[tuple[str, str, str], ...] = ()
    """Each is what was typed, its correction, and `accept`, `reject` or a text to write instead."""

    @property
    def languages(self) -> tuple[str, ...]:
        """The codes of the languages asked for; none for `auto`."""
        codes = dict.fromkeys(
            code.strip().lower().replace("_", "-") for code in self.language.split(",")
        )
        return () if list(codes) == [AUTO] else tuple(codes)

    @property
    def is_multilingual(self) -> bool:
        """Whether each row's language is to be identified, and not taken as given."""
        return len(self.languages) != 1

    def __post_init__(self) -> None:
        self._check_types()
        object.__setattr__(self, "also", _names(self.also))
        object.__setattr__(self, "skip", _names(self.skip))
        object.__setattr__(self, "decisions", _triples(self.decisions))
        rate, model = self.error_rate, self.neural_model
        for holds, rule in [
            (self.decoder in DECODERS, f"decoder must be one of {', '.join(DECODERS)}"),
            (1 <= self.states <= MAX_STATES, f"states must be from 1 to {MAX_STATES}"),
            (1 <= self.max_edits <= MAX_EDITS, f"max-edits must be from 1 to {MAX_EDITS}"),
            (set(self.also) <= {ENDINGS}, f"also must be {ENDINGS}"),
            (set(self.skip) <= set(ERRORS), f"skip takes any of {', '.join(ERRORS)}"),
            (self.order in (2, 3), "order must be 2 or 3"),
            (0 <= self.min_confidence <= 1, "min-confidence must be from 0 to 1"),
            (rate is None or 0 < rate < 1, "error-rate must be above 0 and below 1"),
        ]:
            if not holds:
                raise TypobeamError(f"{rule}.")
        if model:
            object.__setattr__(self, "neural", True)
            # A worker may have another working directory.
            if os.path.isdir(model):
                object.__setattr__(self, "neural_model", os.path.abspath(model))

    def _check_types(self) -> None:
        for names, kind, description in _TYPES:
            for name in names:
                value = getattr(self, name)
                items = value if isinstance(value, tuple | list) else ()
                if not (isinstance(value, kind) and all(isinstance(item, str) for item in items)):
                    raise TypobeamError(
                        f"{name.replace('_', '-')} must be {description}, not {value!r:.60}."
                    )


def _names(listed: str | tuple[str, ...]) -> tuple[str, ...]:
    """Read a list of names, any of which may be several with commas between."""
    joined = listed if isinstance(listed, str) else ",".join(listed)
    return tuple(sorted({name.strip().lower() for name in joined.split(",")} - {""}))


def _triples(decisions: Any) -> tuple[tuple[str, ...], ...]:
    for row in decisions if isinstance(decisions, tuple | list) else [decisions]:
        is_triple = isinstance(row, tuple | list) and len(row) == 3
        if not (is_triple and all(isinstance(cell, str) and cell for cell in row)):
            raise TypobeamError(
                f"decisions must be a list of (typed, corrected, decision), not {row!r:.60}."
            )
    return tuple(map(tuple, decisions))


def options_from(keywords: Mapping[str, Any]) -> Options:
    """Make options of a Python caller's keyword arguments, for `Corrector` and the transforms."""
    defaults = {option.name: option.default for option in fields(Options)}
    given = dict(keywords)
    for name, value in keywords.items():
        if name not in defaults:
            raise TypobeamError(
                f"there is no option {name}; the options are {', '.join(defaults)}."
            )
        if name == "words" and isinstance(value, str | os.PathLike):
            raise TypobeamError("words must be a list of terms, not one string or a path.")
        # Options key the loaded engines, so each must be hashable.
        if (
            isinstance(defaults[name], tuple)
            and isinstance(value, Iterable)
            and not isinstance(value, str)
        ):
            given[name] = tuple(value)
        elif isinstance(defaults[name], str) and isinstance(value, list | tuple):
            given[name] = ",".join(map(str, value))
        elif isinstance(value, os.PathLike):
            given[name] = os.fspath(value)
    return Options(**given)


def first_language(language: str) -> str:
    """Choose one built-in model, for the jobs that cannot use several."""
    return (*Options(language=language).languages, "en")[0]
