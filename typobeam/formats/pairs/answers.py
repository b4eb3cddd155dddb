"""Read what another corrector made of the typed side of some pairs."""

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.headers import fold, list_columns
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import open_source
from typobeam.formats.input.splits import read_whole

_ANSWERS = pa.schema([("corrected", pa.string()), ("suggestions", pa.list_(pa.string()))])


def read_answers(path: str, typed: pa.ChunkedArray, encoding: str | None = None) -> pa.Table:
    """Read an answer for each typed text, from lines or from a table's column `corrected`.

    A line may also be as `suggest` prints it: the typed word, then suggestions, tab-separated.
    """
    source = open_source(path, ReadSettings(encoding=encoding, strict=True))
    name = source.column or next((n for n in source.names if fold(n) == "corrected"), None)
    if name is None:
        raise TypobeamError(
            f"{source.path} has no column corrected; {list_columns(source.names)}. "
            "Rename one, or give a .txt file with a line for each pair."
        )
    lines = read_whole(source).columns[name].cast(pa.string()).fill_null("").to_pylist()
    while len(lines) > len(typed) and not lines[-1].strip():
        lines.pop()
    if len(lines) != len(typed):
        raise TypobeamError(
            f"{source.path} has {len(lines):,} answers for {len(typed):,} pairs. "
            "Give one for each pair, in their order."
        )
    answers = []
    for line, word in zip(lines, typed.to_pylist(), strict=True):
        first, *others = line.split("\t")
        suggestions = others if others and first == word else [line]
        answers.append({"corrected": suggestions[0], "suggestions": suggestions})
    return pa.Table.from_pylist(answers, _ANSWERS)
