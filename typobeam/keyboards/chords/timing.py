"""The choices that a user can make about assembling chords."""

from dataclasses import dataclass

from typobeam.errors import TypobeamError

RULES = ("all-up", "first-up", "timeout")


@dataclass(frozen=True)
class Timing:
    """When a chord ends, and when a line does."""

    rule: str = "all-up"
    timeout_ms: float = 60.0
    debounce_ms: float = 5.0
    pause_seconds: float = 5.0

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise TypobeamError(f"the rule must be one of {', '.join(RULES)}.")
        if not (self.timeout_ms > 0 and self.pause_seconds > 0 and 0 <= self.debounce_ms <= 1000):
            raise TypobeamError("timeout and pause must be above 0, and debounce from 0 to 1000.")
