"""The one exception that users are meant to see."""


class TypobeamError(Exception):
    """Bad usage or input. The message is one line: where, why and what to do."""
