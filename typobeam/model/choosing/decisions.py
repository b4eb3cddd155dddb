"""Carry out a user's decisions on corrections: accept, reject, or write another text."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

ACCEPT, REJECT = "accept", "reject"
# What someone may well write for one of those two. As a text to write, it needs [brackets].
LIKE_A_VERDICT = (
    r"^(?:ac+e?p+e?t+(?:ed|s)?|re?[jg]e?c?t(?:ed|s)?|rejec|approved?|refused?|den(?:y|ied)"
    r"|yes|no|y|n|x|ok|keep|skip|ignore|undecided|[?✓✔✗✘-]|\[.*\])$"
)

Decision = tuple[str, str, str]
"""What was typed, its correction, and `accept`, `reject` or a text to write instead."""


def correction_keys(
    typed: pa.Array | pa.ChunkedArray, corrected: pa.Array | pa.ChunkedArray, fold_case: bool
) -> pa.Array:
    """Spell corrections so that what a spreadsheet does to spaces and apostrophes is no matter."""
    keys = pc.utf8_normalize(pc.binary_join_element_wise(typed, corrected, "\0"), "NFD")
    keys = pc.replace_substring_regex(pc.replace_substring(keys, "’", "'"), r"[\s\pZ]+", " ")
    keys = pc.utf8_lower(keys) if fold_case else keys
    return keys.combine_chunks() if isinstance(keys, pa.ChunkedArray) else keys


class Decisions:
    """A decision covers its correction in any case, unless another has the very same capitals."""

    def __init__(self, decisions: Sequence[Decision]) -> None:
        typed, corrected, verdicts = (
            pa.array([decision[side] for decision in decisions], pa.string()) for side in range(3)
        )
        self._keys = [correction_keys(typed, corrected, folds) for folds in (False, True)]
        self._typed, self._verdicts = typed, verdicts

    def of(self, edits: pa.Table) -> pa.Array:
        """Return the decision on each edit, or null. A text gets the capitals that were typed."""
        if not len(self._verdicts):
            return pa.nulls(len(edits), pa.string())
        typed = edits["typed"].combine_chunks()
        exact, folded = (
            pc.index_in(correction_keys(typed, edits["corrected"], folds), keys)
            for folds, keys in zip((False, True), self._keys, strict=True)
        )
        places = pc.coalesce(exact, folded)
        verdicts = self._verdicts.take(places)
        texts = _recased(verdicts, self._typed.take(places), typed)
        return pc.if_else(_is_verdict(verdicts), verdicts, texts)


def decided(edits: pa.Table, decisions: pa.Array) -> pa.Table:
    """Drop the rejected edits, and give the replaced ones their text and a confidence of 1."""
    is_text = pc.and_not(decisions.is_valid(), _is_verdict(decisions))
    if pc.any(is_text).as_py():
        edits = _replaced(edits, is_text, _unbracketed(decisions))
    is_rejected = pc.equal(decisions, REJECT).fill_null(False)
    return edits.filter(pc.and_not(pc.not_equal(edits["typed"], edits["corrected"]), is_rejected))


def is_ambiguous(text: str) -> bool:
    """Tell whether a text to write could have been meant as `accept` or `reject`."""
    return bool(re.match(LIKE_A_VERDICT, text, re.IGNORECASE)) and not text.startswith("[")


def _is_verdict(decisions: pa.Array) -> pa.Array:
    return pc.is_in(decisions, pa.array([ACCEPT, REJECT]))


def _unbracketed(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, r"(?s)^\[(.*)\]$", r"\1")


def _recased(texts: pa.Array, listed: pa.Array, typed: pa.Array) -> pa.Array:
    def shouts(words: pa.Array) -> pa.Array:
        return pc.and_(pc.utf8_is_upper(words), pc.greater(pc.utf8_length(words), 1))

    def opens(words: pa.Array) -> pa.Array:
        return pc.match_substring_regex(words, r"^\p{Lu}")

    cut = pc.extract_regex(texts, r"(?s)^(?P<first>\[?.?)(?P<rest>.*)$")
    first, rest = (pc.struct_field(cut, name) for name in ("first", "rest"))
    capitalised = pc.binary_join_element_wise(pc.utf8_upper(first), rest, "")
    texts = pc.if_else(pc.and_not(opens(typed), opens(listed)), capitalised, texts)
    return pc.if_else(pc.and_not(shouts(typed), shouts(listed)), pc.utf8_upper(texts), texts)


def _replaced(edits: pa.Table, is_text: pa.Array, texts: pa.Array) -> pa.Table:
    # Imported here because it brings in Numba, which most runs of `apply` can do without.
    from typobeam.model.choosing.errors import errors_of

    corrected = pc.if_else(is_text, texts, edits["corrected"])
    had, has = (
        np.asarray(pc.match_substring_regex(side, r"[\s\pZ]"))
        for side in (edits["typed"], corrected)
    )
    word = np.where(np.asarray(pc.equal(edits["kind"], "real-word")), "real-word", "non-word")
    kinds = pa.array(np.select([had & has, had, has], ["respace", "merge", "split"], word))
    errors = errors_of(edits["typed"], corrected, kinds)
    new = {"corrected": corrected, "kind": kinds, "confidence": 1.0, "error": errors}
    for name, values in new.items():
        column = pc.if_else(is_text, values, edits[name])
        edits = edits.set_column(edits.column_names.index(name), name, column)
    return edits
