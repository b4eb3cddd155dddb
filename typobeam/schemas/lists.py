"""The tables that the built-in word lists supply to every model. No command writes them."""

import pyarrow as pa

_TEXT = pa.string()

# `share` is of running text, and `web_share` of web pages, which are rich in technical terms.
# The flags say which lists have the word: misspellings, words that are more often misspellings, a
# dictionary, a list that admits no names, obscenities, a pronouncing dictionary, and the package's
# model-labelled misspellings, both the sure ones and all, and its terms.
ATTESTED = pa.schema(
    [("word", _TEXT), ("share", pa.float64()), ("web_share", pa.float64())]
    + [(flag, pa.bool_()) for flag in ("misspelling", "mostly_misspelling", "dictionary")]
    + [(flag, pa.bool_()) for flag in ("ordinary", "offensive", "pronounced")]
    + [(flag, pa.bool_()) for flag in ("labelled", "mostly_labelled", "term")]
)
CORRECTIONS = pa.schema([("typed", _TEXT), ("intended", _TEXT), ("labelled", pa.bool_())])
"""Misspellings and what they stand for, from codespell or else model-labelled."""
SOUND_ALIKES = pa.schema([("typed", _TEXT), ("intended", _TEXT), ("exact", pa.bool_())])

COMMON_WORDS = pa.schema([("language", _TEXT), ("word", _TEXT), ("share", pa.float64())])
LEAST_COMMON_SHARE = 1e-5
