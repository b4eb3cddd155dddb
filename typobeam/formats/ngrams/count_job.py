"""What `count` is asked to do. Nothing here imports Beam, so mistakes are reported at once."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any, Self

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.ngrams.corpora import Corpora, find_inputs, open_corpora
from typobeam.formats.ngrams.stored import IMPORT_COMMAND, is_tokenized
from typobeam.formats.storage.files import absolute, display_name
from typobeam.model.ngrams.tallies import min_counts_for
from typobeam.schemas.tables import MAX_ORDER, ngram_schemas

DEFAULT_ORDER = 3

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
    tokenized: bool

    @classmethod
    def open(
        cls,
        patterns: Sequence[str],
        read_settings: ReadSettings,
        order: int | None = None,
        min_count: int | Sequence[int] = 1,
        weights: Sequence[tuple[str, Fraction]] = (),
        tokenized: bool = False,
    ) -> Self:
        """Look at the inputs. `weights` go by path or pattern, and a later one wins."""
        corpora = open_corpora(patterns, read_settings)
        order = order or min(max(corpora.order, DEFAULT_ORDER), MAX_ORDER)
        return cls(
            corpora,
            read_settings,
            min_counts_for(order, min_count),
            _weights_by_input(corpora.paths, weights),
            _agreed_tokens(corpora, tokenized),
        )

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
        return {
            "order": self.order,
            "min_count": self.min_counts[0] if len(set(self.min_counts)) == 1 else self.min_counts,
            "tokenized": self.tokenized,
            "weights": weights,
            **read_settings,
        }

    @property
    def is_plain_copy(self) -> bool:
        """Whether there is one input, whose counts are wanted as they are."""
        return len(self.corpora.paths) == 1 and max(self.min_counts) == 1 and not self.weights

    def refuse_models(self) -> None:
        """Raise if an input is a smoothed model, which has no counts to add."""
        folders = (each for each in self.corpora.folders if each.manifest.command == IMPORT_COMMAND)
        if models := [*(model.path for model in self.corpora.models), *(f.path for f in folders)]:
            raise TypobeamError(
                f"{models[0]} holds a back-off model, not counts, so nothing can be added to it "
                "and it takes no --weight or --min-count. Use it alone."
            )


def _agreed_tokens(corpora: Corpora, tokenized: bool) -> bool:
    """Text that is added to earlier counts must be cut as theirs was."""
    as_given = [folder.path for folder in corpora.folders if is_tokenized(folder)]
    for folder in corpora.folders:
        if (tokenized or as_given) and not is_tokenized(folder):
            raise TypobeamError(
                f"{folder.path} was counted without --tokenized, so it cannot be mixed with "
                "tokenized text. Count its text again."
            )
    if as_given and corpora.sources and not tokenized:
        _log.info("%s was counted with --tokenized, so the other inputs are too.", as_given[0])
    return tokenized or bool(as_given)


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
