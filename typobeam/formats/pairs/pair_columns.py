"""Find the columns of a table that hold what was typed, what was meant and how often."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.headers import (
    COUNT_NAMES,
    INTENDED_NAMES,
    TYPED_NAMES,
    UNSIDED_NAMES,
    find_column,
    fold,
    list_columns,
)


class PairColumns(NamedTuple):
    typed: str
    intended: str
    times: str | None
    is_guess: bool
    """No name or option told the two sides apart, so they stand in the table's order."""


def find_pair_columns(
    sample: pa.Table, source: str, typed: str | None, intended: str | None
) -> PairColumns:
    """Choose the columns by the user's options, then by their names, then by elimination."""
    names = sample.column_names
    if len(set(names)) < len(names):
        raise TypobeamError(f"{source} has two columns of one name. Rename one.")
    if len(names) < 2:
        raise TypobeamError(
            f"{source} is not a list of typos: expected two columns, typed and intended, "
            "or lines such as teh->the. If it has columns, name what parts them with --delimiter."
        )
    typed = find_column(names, typed, source, "--typed") if typed else None
    intended = find_column(names, intended, source, "--intended") if intended else None
    if typed is not None and typed == intended:
        raise TypobeamError("--typed and --intended name the same column.")
    texts = [name for name in names if _holds_text(sample[name])]
    typed = typed or _first_named([name for name in texts if name != intended], TYPED_NAMES)
    intended = intended or _first_named([name for name in texts if name != typed], INTENDED_NAMES)
    missing = [typed, intended].count(None)
    others = [name for name in texts if name not in (typed, intended)]
    if len(others) > missing:
        others = [name for name in others if fold(name) in UNSIDED_NAMES] or others
    if len(names) == 2:
        others = [name for name in names if name not in (typed, intended)]
    if missing and len(others) != missing:
        raise TypobeamError(
            f"{source}: cannot tell which two of its {len(names)} columns are the pair; "
            f"{list_columns(names)}. Name them with --typed and --intended."
        )
    typed, intended = typed or others.pop(0), intended or others.pop(0)
    for name in (typed, intended):
        if not _is_text_type(sample[name].type):
            raise TypobeamError(f"{source}: column {name} holds {sample[name].type}, not text.")
    rest = [name for name in names if name not in (typed, intended)]
    is_third_a_count = rest == ["3"] and len(names) == 3 and "3" not in texts
    times = "3" if is_third_a_count else _first_named(rest, COUNT_NAMES)
    return PairColumns(typed, intended, times, missing == 2)


def _first_named(names: Sequence[str], wanted: Sequence[str]) -> str | None:
    return next((name for known in wanted for name in names if fold(name) == known), None)


def _is_text_type(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.json_())


def _holds_text(column: pa.ChunkedArray) -> bool:
    if not _is_text_type(column.type):
        return False
    lettered = pc.match_substring_regex(column.cast(pa.string()), r"\pL")
    return bool(pc.sum(lettered, min_count=0).as_py() * 2 >= len(column) - column.null_count)
