"""The choices that a user can make about decoding."""

from dataclasses import dataclass

from typobeam.errors import TypobeamError

DECODERS = ("viterbi", "forward-backward", "map")
MAX_STATES = 32
MAX_EDITS = 6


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
    """Which built-in model supplies the tables that no folder does."""
    words: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        rate = self.error_rate
        for holds, rule in [
            (self.decoder in DECODERS, f"decoder must be one of {', '.join(DECODERS)}"),
            (1 <= self.states <= MAX_STATES, f"states must be from 1 to {MAX_STATES}"),
            (1 <= self.max_edits <= MAX_EDITS, f"max-edits must be from 1 to {MAX_EDITS}"),
            (self.order in (2, 3), "order must be 2 or 3"),
            (0 <= self.min_confidence <= 1, "min-confidence must be from 0 to 1"),
            (rate is None or 0 < rate < 1, "error-rate must be above 0 and below 1"),
        ]:
            if not holds:
                raise TypobeamError(f"{rule}.")
