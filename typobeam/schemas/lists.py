"""The tables that the built-in word lists supply to every model. No command writes them."""

import pyarrow as pa

_TEXT = pa.string()

# `share` is of running text. The flags say which lists have the word: of misspellings, of words
# that are more often misspellings, a dictionary, a list that admits no names, of obscenities, and
# a pronouncing dictionary, which has many names.
ATTESTED = pa.schema(
    [("word", _TEXT), ("share", pa.float64())]
    + [(flag, pa.bool_()) for flag in ("misspelling", "mostly_misspelling", "dictionary")]
    + [(flag, pa.bool_()) for flag in ("ordinary", "offensive", "pronounced")]
)
SOUND_ALIKES = pa.schema([("typed", _TEXT), ("intended", _TEXT), ("exact", pa.bool_())])

COMMON_WORDS = pa.schema([("language", _TEXT), ("word", _TEXT), ("share", pa.float64())])
LEAST_COMMON_SHARE = 1e-5
