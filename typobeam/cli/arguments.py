"""Checks on text that is given on the command line."""

from typobeam.errors import TypobeamError


def refuse_undecoded(*arguments: str) -> None:
    """Stop at bytes that Python could not decode, which no Arrow or DuckDB string can hold."""
    for argument in arguments:
        try:
            argument.encode()
        except UnicodeEncodeError:
            raise TypobeamError(f"{argument!r} is not valid text. Give it as UTF-8.") from None
