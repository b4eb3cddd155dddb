"""Make the channel's tables from published counts of single edits, which name no words."""

import numpy as np
import pyarrow as pa

from typobeam.model.channel.confusion_counts import count_confusions, merge_confusions
from typobeam.schemas.tables import CONFUSIONS, SOURCES


def count_edits(edits: pa.Table, unigrams: pa.Table, source: str) -> dict[str, pa.Table]:
    """Tabulate edits such as `e` for `i` and `ac` for `a`, with ^ for the start of a word.

    The chances that they had are taken from `unigrams`, scaled to one word for each edit.
    """
    rows = []
    for edit in edits.to_pylist():
        typed, intended = edit["typed"].lower(), edit["intended"].lower()
        if error := _error(typed, intended):
            rows.append((*error, edit["count"], source))
        if error and error[1:] != (intended, typed):
            rows.append(("rule", intended, typed, edit["count"], source))
    total = sum(row[3] for row in rows if row[0] != "rule")
    frequencies = unigrams["count"].to_numpy().astype(np.float64)
    words = unigrams["word"].combine_chunks()
    tables = count_confusions(words, words, frequencies * total / frequencies.sum(), source)
    tables["confusions"] = pa.Table.from_pylist(
        [dict(zip(CONFUSIONS.names, row, strict=True)) for row in rows], CONFUSIONS
    )
    tables["sources"] = pa.table([[source], [total], [total], [1.0]], SOURCES)
    return merge_confusions([tables])


def _error(typed: str, intended: str) -> tuple[str, str, str] | None:
    """Return the kind, the intended letters and the typed ones, less the letter before them."""
    if typed == intended:
        return None
    if len(typed) == 2 and typed == intended[::-1]:
        return "transposition", intended, typed
    if typed[:1] == intended[:1]:
        typed, intended = typed[1:], intended[1:]
    kinds = {(1, 1): "substitution", (1, 0): "insertion", (0, 1): "deletion"}
    kind = kinds.get((len(typed), len(intended)))
    return (kind, intended, typed) if kind else None
