"""ARPA files: back-off n-gram models as KenLM, SRILM and CMU Sphinx write them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import Batch
from typobeam.model.ngrams.tallies import word_columns
from typobeam.native.buffers import from_arrow

_DATA, _END = "\\data\\", "\\end\\"
_DECLARATION = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,18})")
_SECTION = re.compile(r"\\(\d{1,3})-grams:")
_SCORE = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?|-inf"
# The format's stand-in for the logarithm of zero.
_NEVER = -99.0
_WRITTEN_ROWS = 1 << 20
_ENTRIES = pa.schema({"ngram": pa.string(), "log_prob": pa.float64(), "backoff": pa.float64()})


def is_arpa(sample: pa.Array) -> bool:
    """Tell whether a file that starts with these lines is an ARPA model."""
    lines = pc.ascii_trim_whitespace(sample)
    lines = lines.filter(pc.not_equal(lines, ""))
    start = pc.index(lines, _DATA).as_py()
    return 0 <= start < len(lines) - 1 and bool(_DECLARATION.fullmatch(lines[start + 1].as_py()))


def read_arpa(path: str, batches: Iterable[Batch], order: int) -> tuple[list[pa.Table], int]:
    """Return a table of `ngram, log_prob, backoff` for each order wanted, and the model's order."""
    declared: dict[int, int] = {}
    found: Counter[int] = Counter()
    entries: list[list[pa.Table]] = [[] for _ in range(order)]
    heading = ""
    for heading, lines in _sections(batches):
        if heading == _DATA:
            declarations = filter(None, map(_DECLARATION.fullmatch, lines["text"].to_pylist()))
            declared |= {int(match[1]): int(match[2]) for match in declarations}
        elif section := _SECTION.fullmatch(heading):
            n = int(section[1])
            found[n] += len(lines)
            if 1 <= n <= order:
                entries[n - 1].append(_parse_entries(path, lines, n))
    if heading != _END:
        raise TypobeamError(f"{path}: the model stops before {_END}. Was the file cut short?")
    for n in sorted({1, *declared, *found}):
        if found[n] != declared.get(n) or not found[1]:
            raise TypobeamError(
                f"{path}: found {found[n]:,} {n}-grams, but the header declares "
                f"{declared.get(n, 0):,}. The model is damaged."
            )
    wanted = entries[: max(declared)]
    return [pa.concat_tables([_ENTRIES.empty_table(), *parts]) for parts in wanted], max(declared)


def write_arpa(file: BinaryIO, tables: Sequence[pa.Table]) -> None:
    """Write n-gram tables that have `log_prob` and `backoff`, lowest order first."""
    sizes = "".join(f"ngram {n}={len(table)}\n" for n, table in enumerate(tables, 1))
    file.write(f"{_DATA}\n{sizes}".encode())
    for n, table in enumerate(tables, 1):
        file.write(f"\n\\{n}-grams:\n".encode())
        for rows in table.to_batches(_WRITTEN_ROWS):
            file.write(from_arrow(_format_entries(rows, backs_off=n < len(tables))).data.data)
    file.write(f"\n{_END}\n".encode())


def _sections(batches: Iterable[Batch]) -> Iterator[tuple[str, pa.Table]]:
    """Yield runs of lines that are not blank, each with the last heading above it."""
    heading = ""
    for batch in batches:
        for reject in batch.rejects[:1].to_pylist():
            raise TypobeamError("{source}, line {line}: {reason}".format(**reject))
        lines = pa.table({"line": batch.lines, "text": pc.ascii_trim_whitespace(batch.text)})
        lines = lines.filter(pc.not_equal(lines["text"], ""))
        start = 0
        for stop in np.flatnonzero(pc.starts_with(lines["text"], "\\")).tolist():
            yield heading, lines[start:stop]
            # A preamble may explain the format, headings and all.
            if heading or lines["text"][stop].as_py() == _DATA:
                heading = lines["text"][stop].as_py()
            start = stop + 1
        yield heading, lines[start:]


def _parse_entries(path: str, lines: pa.Table, n: int) -> pa.Table:
    words = r"\s+".join([r"\S+"] * n)
    pattern = rf"^(?P<log_prob>{_SCORE})\s+(?P<ngram>{words})(?:\s+(?P<backoff>{_SCORE}))?$"
    fields = pc.extract_regex(lines["text"], pattern).combine_chunks()
    if fields.null_count:
        line = lines["line"].filter(fields.is_null())[0]
        raise TypobeamError(
            f"{path}, line {line}: expected a log probability, {n} word{'s' * (n > 1)} "
            "and perhaps a back-off weight. The model is damaged."
        )
    scores = [_read_scores(fields.field(name)) for name in ("log_prob", "backoff")]
    ngrams = pc.replace_substring_regex(fields.field("ngram"), r"\s+", " ")
    return pa.table([ngrams, *scores], _ENTRIES)


def _read_scores(texts: pa.Array) -> np.ndarray:
    scores = pc.if_else(pc.equal(texts, ""), "0", texts).cast(pa.float64())
    return np.clip(scores.to_numpy(), _NEVER, -_NEVER)


def _format_entries(rows: pa.RecordBatch, backs_off: bool) -> pa.Array:
    words = [_without_spaces(rows[name]) for name in word_columns(rows)]
    fields = [_format_scores(rows["log_prob"]), pc.binary_join_element_wise(*words, " ")]
    if backs_off:
        fields.append(_format_scores(rows["backoff"].fill_null(0)))
    return pc.binary_join_element_wise(pc.binary_join_element_wise(*fields, "\t"), "", "\n")


def _format_scores(scores: pa.Array) -> pa.Array:
    return pc.max_element_wise(scores, pa.scalar(_NEVER, scores.type)).cast(pa.string())


def _without_spaces(words: pa.Array) -> pa.Array:
    """Markup such as `<a href>` is one token, but ARPA cuts at every space. Percent-encode them."""
    encoded = words.dictionary_encode()
    spellings = encoded.dictionary
    for blank in " \t\n\v\f\r\0":
        spellings = pc.replace_substring(spellings, blank, f"%{ord(blank):02X}")
    return spellings.take(encoded.indices)
