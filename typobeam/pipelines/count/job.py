"""What `count` is asked to do. Nothing here imports Beam, so mistakes are reported at once."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from typing import Any, Self

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.ngrams.corpora import Corpora, find_inputs, open_corpora
from typobeam.formats.storage.files import absolute, display_name
from typobeam.schemas.tables import NGRAM_TABLES

# The command named in the manifest of a folder that holds an imported ARPA model.
IMPORT_COMMAND = "count (ARPA)"


@dataclass(frozen=True)
class CountJob:
    corpora: Corpora
    read_settings: ReadSettings = field(default_factory=ReadSettings)
    order: int = 3
    min_count: int = 1
    weights: Mapping[str, Fraction] = field(default_factory=dict)
    """By the name of an input, for those whose weight is not 1."""

    @classmethod
    def open(
        cls,
        patterns: Sequence[str],
        read_settings: ReadSettings,
        order: int = 3,
        min_count: int = 1,
        weights: Sequence[tuple[str, Fraction]] = (),
    ) -> Self:
        """Look at the inputs. `weights` go by path or pattern, and a later one wins."""
        corpora = open_corpora(patterns, read_settings)
        return cls(
            corpora, read_settings, order, min_count, _weights_by_input(corpora.paths, weights)
        )

    @property
    def schemas(self) -> dict[str, pa.Schema]:
        return dict(list(NGRAM_TABLES.items())[: self.order])

    @property
    def settings(self) -> dict[str, Any]:
        weights = {name: float(weight) for name, weight in self.weights.items()}
        read_settings = {
            name: value for name, value in asdict(self.read_settings).items() if value is not None
        }
        return {
            "order": self.order,
            "min_count": self.min_count,
            "weights": weights,
            **read_settings,
        }

    @property
    def is_plain_copy(self) -> bool:
        """Whether there is one input, whose counts are wanted as they are."""
        return len(self.corpora.paths) == 1 and self.min_count == 1 and not self.weights

    def refuse_models(self) -> None:
        folders = (each for each in self.corpora.folders if each.manifest.command == IMPORT_COMMAND)
        if models := [*(model.path for model in self.corpora.models), *(f.path for f in folders)]:
            raise TypobeamError(
                f"{models[0]} holds a back-off model, not counts, so nothing can be added to it "
                "and it takes no --weight or --min-count. Use it alone."
            )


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
