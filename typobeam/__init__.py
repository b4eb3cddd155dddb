"""Statistical text correction on Apache Beam."""

from typing import TYPE_CHECKING, Any

from typobeam.errors import TypobeamError

if TYPE_CHECKING:
    from typobeam.corrector import Corrector

__all__ = ["Corrector", "TypobeamError"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # Imported on use, so that commands which do not correct start without Numba.
    if name == "Corrector":
        from typobeam.corrector import Corrector

        return Corrector
    raise AttributeError(f"module 'typobeam' has no attribute {name!r}")
