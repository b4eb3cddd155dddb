"""Statistical text correction on Apache Beam."""

from typing import TYPE_CHECKING, Any

from typobeam.errors import TypobeamError
from typobeam.version import __version__ as __version__

if TYPE_CHECKING:
    from typobeam.corrector import Corrector

__all__ = ["Corrector", "TypobeamError"]


def __getattr__(name: str) -> Any:
    # Imported on use, so that commands which do not correct start without Numba.
    if name == "Corrector":
        from typobeam.corrector import Corrector

        return Corrector
    raise AttributeError(f"module 'typobeam' has no attribute {name!r}")
