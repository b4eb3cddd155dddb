"""Language codes that name a region. This imports nothing, since every start reads it."""


def base_language(code: str) -> str:
    """Drop the region from a code such as `de-ch`."""
    return code.partition("-")[0]
