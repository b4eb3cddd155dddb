"""The release, apart from the package so that every layer may read it."""

__version__ = "0.2.0"
