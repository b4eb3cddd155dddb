"""Learns about a typist: which phrase each line was meant to be, and which fingers slipped."""

from collections.abc import Iterable, Sequence
from functools import cache

import pyarrow as pa
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from typobeam.keyboards.chords.layout import Layout
from typobeam.keyboards.chords.slips import slip_kind
from typobeam.keyboards.chords.transcriber import table_of
from typobeam.schemas.chords import FINGER_ERRORS, PAIRS

# Unrelated English phrases of like length score below 0.5.
_MIN_SIMILARITY = 0.65


def typeable(text: str, layout: Layout) -> str:
    """Write text as a typist would on this layout: in its case, less the characters it lacks."""
    characters = (
        next(
            (form for form in (letter, letter.lower(), letter.upper()) if layout.strokes_for(form)),
            "",
        )
        for letter in " ".join(text.replace("’", "'").split())
    )
    return " ".join("".join(characters).split())


def match_prompts(typed: Iterable[str], prompts: Sequence[str]) -> list[str | None]:
    """Find the prompt nearest to each line, so that prompts may be shuffled, skipped or retyped."""
    scorer = Levenshtein.normalized_similarity
    matches = (
        process.extractOne(line.strip(), prompts, scorer=scorer, score_cutoff=_MIN_SIMILARITY)
        for line in typed
    )
    return [match[0] if match else None for match in matches]


def finger_errors(layout: Layout, pairs: pa.Table) -> pa.Table:
    """List each chord typed in place of another in a table of PAIRS."""

    @cache
    def describe(*characters: str) -> tuple[str, ...]:
        intended, typed = map(layout.mask_of, characters)
        if not (intended and typed) or intended == typed:
            return ()
        keys = layout.names(intended & ~typed), layout.names(typed & ~intended)
        return *characters, slip_kind(layout, intended, typed), *keys

    columns = pairs.select(PAIRS.names).to_pydict().values()
    rows = [
        (source, line, *slip, origin)
        for source, line, typed, intended, origin in zip(*columns, strict=True)
        for edit in Levenshtein.editops(intended, typed)
        if edit.tag == "replace"
        and (slip := describe(intended[edit.src_pos], typed[edit.dest_pos]))
    ]
    return table_of(rows, FINGER_ERRORS)
