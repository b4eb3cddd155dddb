"""Statistical text correction on Apache Beam."""

from typobeam.errors import TypobeamError

__all__ = ["TypobeamError"]
__version__ = "0.1.0"
