"""Correct text from Python."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import absolute
from typobeam.model.ngrams.scoring import score
from typobeam.model.options import Options, options_from
from typobeam.store.engines import load_engine
from typobeam.store.scorers import Scoring


@dataclass(frozen=True)
class Edit:
    """One correction: `text[start:stop]`, which is `typed`, becomes `corrected`."""

    start: int
    stop: int
    typed: str
    corrected: str
    kind: str
    """non-word, real-word, split, merge or respace."""
    confidence: float
    alternatives: list[str]
    """Other candidates for the same span, likeliest first."""
    error: str = ""
    """What was wrong: spelling, real-word, apostrophe, accent, case, space, doubled or ending."""


@dataclass(frozen=True)
class Score:
    """How likely a text is. `perplexity` is `10 ** (-log_prob / tokens)`."""

    log_prob: float
    """In base 10."""
    tokens: int
    """Those predicted, which include the end of each sentence."""
    unknown: int
    perplexity: float


class Corrector:
    """A loaded model. Threads may share one, and it pickles as its paths and options."""

    def __init__(self, dirs: tuple[str, ...], options: Options) -> None:
        """Use `Corrector.load`."""
        self._dirs, self._options = dirs, options
        self._engine = load_engine(dirs, options)
        self._scoring = Scoring.of(dirs, options.language)

    @classmethod
    def load(cls, *dirs: str | os.PathLike[str], **options: Any) -> "Corrector":
        """Load model folders, later ones overriding earlier ones; with none, the built-in model.

        Options are those of `typobeam correct`: decoder, states, max_edits, order, min_confidence,
        error_rate, language, also, skip, decisions, and words (a list of your own terms).
        """
        paths = (absolute(os.fspath(path)) for path in dirs)
        return cls(tuple(paths), options_from(options))

    def correct(self, text: str) -> str:
        """Correct one text."""
        corrected: str = self.correct_batch([text])[0]
        return corrected

    def correct_batch(self, texts: Iterable[str | None] | pa.Array | pa.ChunkedArray) -> Any:
        """Correct many texts. An Arrow array gives an Arrow array, all else a list; None stays."""
        if isinstance(texts, pa.Array | pa.ChunkedArray):
            return self._engine.decode(texts).corrected
        if isinstance(texts, str):
            raise TypobeamError("correct_batch takes a list of texts; use correct for one.")
        return self._engine.decode(_to_arrow(texts)).corrected.to_pylist()

    def edits(self, text: str) -> list[Edit]:
        """List, in order, the changes that `correct` makes to a text."""
        table = self._engine.decode(_to_arrow([text])).edits
        return [Edit(**row) for row in table.select([f.name for f in fields(Edit)]).to_pylist()]

    def knows(self, word: str) -> bool:
        """Tell whether a word, in any case, is in the model's vocabulary or among your `words`."""
        return bool(word) and bool(self._engine.knows(_to_arrow([word]))[0])

    def suggest(self, word: str, n: int = 5) -> list[str]:
        """List up to `n` corrections of a word, likeliest first."""
        suggestions: list[str] = self._engine.suggest(_to_arrow([word]), n)[0].as_py()
        return suggestions

    def score(self, text: str) -> Score:
        """Score one text, as `typobeam score` does, with all the orders that the model has."""
        return Score(**self.score_batch([text]).to_pylist()[0])

    def score_batch(self, texts: Iterable[str | None] | pa.Array | pa.ChunkedArray) -> pa.Table:
        """Score many texts. The table has the fields of `Score`, and nulls for None."""
        if isinstance(texts, str):
            raise TypobeamError("score_batch takes a list of texts; use score for one.")
        is_arrow = isinstance(texts, pa.Array | pa.ChunkedArray)
        return score(self._scoring.load(), texts if is_arrow else _to_arrow(texts))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._dirs, self._options)


def _to_arrow(texts: Iterable[str | None]) -> pa.Array:
    try:
        return pa.array(list(texts), pa.large_string(), from_pandas=True)
    except (UnicodeError, pa.ArrowException) as error:
        raise TypobeamError(f"texts must be valid Unicode strings or None: {error}") from None
