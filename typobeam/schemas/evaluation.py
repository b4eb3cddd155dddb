"""The schemas of an evaluation's tables."""

import pyarrow as pa

from typobeam.schemas.tables import EDITS, REJECTS

# The kinds of error in studies of chording keyboards, and swaps. A word typed right is `none`.
ERROR_KINDS = (
    "substitution",
    "addition",
    "deletion",
    "transposition",
    "extra-space",
    "missing-space",
    "letter-to-space",
    "space-to-letter",
    "combined",
    "other",
    "none",
)
# Adorni, Cereda and Habbash's cases 1a, 1b, 2 and 3. Their case 4, right and kept, gets no row.
OUTCOME_NAMES = ("missed", "miscorrected", "fixed", "broken")

_TEXT, _WHOLE, _REAL = pa.string(), pa.int64(), pa.float64()
_PLACE = [("source", _TEXT), ("line", _WHOLE)]
_PAIR = [("typed", _TEXT), ("intended", _TEXT)]
# How many times the input lists the pair.
_COUNT = ("count", _WHOLE)

TALLIES = (
    "words",
    "wrong_before",
    "wrong_after",
    *OUTCOME_NAMES,
    "characters",
    "distance_before",
    "distance_after",
)
SENTENCES = pa.schema(
    [*_PLACE, *_PAIR, ("corrected", _TEXT), _COUNT, *((name, _WHOLE) for name in TALLIES)]
)
OUTCOMES = pa.schema(
    [
        *_PLACE,
        ("position", _WHOLE),
        *_PAIR,
        ("corrected", _TEXT),
        ("kind", _TEXT),
        ("outcome", _TEXT),
        # Of a miss by typobeam: whether the intended word was a candidate, and in the vocabulary.
        ("offered", pa.bool_()),
        ("known", pa.bool_()),
        _COUNT,
    ]
)
JUDGED_EDITS = pa.schema([*EDITS, ("correct", pa.bool_()), _COUNT])
SUGGESTIONS = pa.schema(
    [*_PLACE, *_PAIR, ("suggestions", pa.list_(_TEXT)), ("rank", _WHOLE), _COUNT]
)
METRICS = pa.schema([("name", _TEXT), ("value", _REAL), ("low", _REAL), ("high", _REAL)])
KINDS = pa.schema([("kind", _TEXT), ("before", _WHOLE), ("after", _WHOLE)])
CALIBRATION = pa.schema(
    [("low", _REAL), ("high", _REAL), ("edits", _WHOLE), ("confidence", _REAL), ("accuracy", _REAL)]
)

ROW_TABLES = {
    "sentences": SENTENCES,
    "outcomes": OUTCOMES,
    "edits": JUDGED_EDITS,
    "suggestions": SUGGESTIONS,
}
EVALUATION_TABLES = {
    **ROW_TABLES,
    "metrics": METRICS,
    "kinds": KINDS,
    "calibration": CALIBRATION,
    "rejects": REJECTS,
}
