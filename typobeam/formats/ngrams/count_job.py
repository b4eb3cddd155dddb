"""What `count` is asked to do. Nothing here imports Beam, so mistakes are reported at once."""

import hashlib
import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any, Self

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.ngrams.corpora import Corpora, find_inputs, open_corpora
from typobeam.formats.ngrams.model_files import tokenizer_of
from typobeam.formats.ngrams.stored import is_smoothed
from typobeam.formats.ngrams.tokenizers import BLANKS, WORDS, Tokenizer
from typobeam.formats.storage.files import absolute, display_name
from typobeam.formats.text.lines import read_lines
from typobeam.model.ngrams.tallies import min_counts_for
from typobeam.schemas.tables import MAX_ORDER, ngram_schemas

DEFAULT_ORDER = 3

_LISTED = re.compile(r"\s*(\S*)(?:\s+[-+.\deE]+)?\s*", re.ASCII)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CountJob:
    """The inputs of `count`, opened, and its options."""

    corpora: Corpora
    read_settings: ReadSettings
    min_counts: tuple[int, ...]
    """One for each order."""
    weights: Mapping[str, Fraction]
    """By the name of an input, for those whose weight is not 1."""
    tokenizer: Tokenizer
    vocabulary: tuple[str, ...] | int | None = None
    """The words to keep, or how many of the commonest."""

    @classmethod
    def open(
        cls,
        patterns: Sequence[str],
        read_settings: ReadSettings,
        order: int | None = None,
        min_count: int | Sequence[int] = 1,
        weights: Sequence[tuple[str, Fraction]] = (),
        tokenized: bool = False,
        tokenizer: str | None = None,
        normalize: str | None = None,
        vocabulary: str | None = None,
    ) -> Self:
        """Look at the inputs. `weights` go by path or pattern, and a later one wins."""
        corpora = open_corpora(patterns, read_settings)
        if (order := order or max(corpora.order, DEFAULT_ORDER)) > MAX_ORDER:
            raise TypobeamError(
                f"{corpora.paths[0]} is of order {order}, and count takes up to {MAX_ORDER}. Score "
                "with the file itself, or give --order to drop the longer n-grams."
            )
        return cls(
            corpora,
            read_settings,
            min_counts_for(order, min_count),
            _weights_by_input(corpora.paths, weights),
            _agreed_tokenizer(corpora, Tokenizer.named(tokenizer, tokenized), normalize),
            None if vocabulary is None else _read_vocabulary(vocabulary),
        )

    @property
    def tokenized(self) -> bool:
        """Whether the tokens of lists and models stay as they are spelt."""
        return self.tokenizer.kind != WORDS

    @property
    def order(self) -> int:
        """The length of the longest n-grams."""
        return len(self.min_counts)

    @property
    def schemas(self) -> dict[str, pa.Schema]:
        """The n-gram tables to write."""
        return ngram_schemas(self.order)

    @property
    def settings(self) -> dict[str, Any]:
        """The options, as a manifest records them."""
        weights = {name: float(weight) for name, weight in self.weights.items()}
        read_settings = {
            name: value for name, value in asdict(self.read_settings).items() if value is not None
        }
        vocabulary: Any = self.vocabulary
        if isinstance(vocabulary, tuple):
            vocabulary = hashlib.sha256("\n".join(vocabulary).encode()).hexdigest()
        return {
            "order": self.order,
            "min_count": self.min_counts[0] if len(set(self.min_counts)) == 1 else self.min_counts,
            **self.tokenizer.settings,
            **({"vocabulary": vocabulary} if vocabulary else {}),
            "weights": weights,
            **read_settings,
        }

    @property
    def is_plain_copy(self) -> bool:
        """Whether there is one input, whose counts are wanted as they are."""
        is_changed = max(self.min_counts) > 1 or self.weights or self.vocabulary
        return len(self.corpora.paths) == 1 and not is_changed

    def refuse_models(self) -> None:
        """Raise if an input is a smoothed model, which has no counts to add."""
        folders = filter(is_smoothed, self.corpora.folders)
        if models := [*(model.path for model in self.corpora.models), *(f.path for f in folders)]:
            raise TypobeamError(
                f"{models[0]} holds a back-off model, not counts, so nothing can be added to it "
                "and it takes no --weight, --min-count or --vocabulary. Use it alone, or give "
                "several models to typobeam interpolate."
            )


def _agreed_tokenizer(
    corpora: Corpora, given: Tokenizer | None, normalize: str | None
) -> Tokenizer:
    """Text that is added to earlier counts must be cut as theirs was."""
    if corpora.models and not corpora.folders:
        own = tokenizer_of(corpora.models[0], given)
        chosen = given or own or Tokenizer()
        return replace(chosen, normalize=normalize or (own or chosen).normalize)
    earlier = {folder.path: tokenizer_of(folder, None) or Tokenizer() for folder in corpora.folders}
    path = next((path for path in earlier if earlier[path].kind != WORDS), next(iter(earlier), ""))
    chosen = given or earlier.get(path, Tokenizer())
    chosen = replace(chosen, normalize=normalize or earlier.get(path, chosen).normalize)
    for name, own in earlier.items():
        if own != chosen:
            how = (
                "without --tokenized"
                if (own.kind, chosen.kind) == (WORDS, BLANKS)
                else f"with {own}"
            )
            raise TypobeamError(
                f"{name} was counted {how}, so it cannot be mixed with text that is counted with "
                f"{chosen}. Count its text again."
            )
    if earlier and corpora.sources and not given and chosen != Tokenizer():
        _log.info("%s was counted with %s, so the other inputs are too.", path, chosen)
    return chosen


def _read_vocabulary(given: str) -> tuple[str, ...] | int:
    """A number stands for itself. A file has a word on each line, which a count may follow."""
    if given.isdecimal():
        if not int(given):
            raise TypobeamError("--vocabulary takes a number from 1 up, or a file of words.")
        return int(given)
    words: dict[str, None] = {}
    for number, line in read_lines(given):
        if not (listed := _LISTED.fullmatch(line)):
            raise TypobeamError(f"{given}, line {number}: expected one word, and found several.")
        words[listed[1]] = None
    words.pop("", None)
    if not words:
        raise TypobeamError(f"{given} holds no words.")
    return tuple(sorted(words))


def _weights_by_input(
    paths: Sequence[str], weights: Sequence[tuple[str, Fraction]]
) -> dict[str, Fraction]:
    inputs = set(map(absolute, paths))
    given: dict[str, Fraction] = {}
    for pattern, weight in weights:
        named = set(map(absolute, find_inputs([pattern])))
        if not named <= inputs:
            raise TypobeamError(f"--weight names {pattern}, which is not an input. List it too.")
        given |= dict.fromkeys(named, weight)
    by_name = {display_name(path): given.get(absolute(path), Fraction(1)) for path in paths}
    return {name: weight for name, weight in by_name.items() if weight != 1}
