"""Put decoded edits through the options `decisions` and `skip`."""

from collections.abc import Collection

import pyarrow as pa

from typobeam.model.choosing.decisions import Decisions, decided
from typobeam.model.choosing.errors import without_errors


def kept_edits(edits: pa.Table, decisions: Decisions, skip: Collection[str]) -> pa.Table:
    """Return what is left of some edits."""
    edits = decided(edits, decisions.of(edits))
    if not (skip and len(edits)):
        return edits
    # What is left of an edit may have a decision of its own, from the report of such a run.
    edits = without_errors(edits, skip)
    return decided(edits, decisions.of(edits))
