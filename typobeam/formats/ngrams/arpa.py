"""ARPA files: back-off n-gram models as KenLM, SRILM and CMU Sphinx write them.

They are read and written a piece at a time.
"""

import json
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import Batch
from typobeam.model.ngrams.backoff_tables import NEVER, BackoffModel
from typobeam.model.ngrams.records import Records, order_of
from typobeam.native.buffers import from_arrow
from typobeam.schemas.tables import BACKOFF_FIELDS, word_columns

_DATA, _END = "\\data\\", "\\end\\"
# KenLM allows lines before the header only if they start with #.
_COMMENT = "# typobeam "
_DECLARATION = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,18})")
_SECTION = re.compile(r"\\(\d{1,3})-grams:")
_SCORE = r"(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?|-inf)"
_LARGEST_SCORE = 100.0
_HEADER_LINES = 500
_WRITTEN_ROWS = 1 << 17

_log = logging.getLogger(__name__)


class ArpaModel(NamedTuple):
    """A model whose header has been read."""

    sizes: list[int]
    """How many n-grams each order has."""
    entries: Iterator[tuple[int, pa.RecordBatch]]
    """An order, and rows of its `arpa_schema`. Damage is found by the time that these end."""


def arpa_schema(order: int) -> pa.Schema:
    """Return the columns of the entries of an order."""
    return pa.schema([*((name, pa.string()) for name in word_columns(order)), *BACKOFF_FIELDS])


def arpa_order(sample: pa.Array) -> int:
    """Return the order of the ARPA model that starts with these lines, or 0 if it is none."""
    lines = pc.ascii_trim_whitespace(sample[:_HEADER_LINES])
    lines = lines.filter(pc.not_equal(lines, "")).to_pylist()
    header = lines[lines.index(_DATA) + 1 :] if _DATA in lines else []
    if not header or not _DECLARATION.fullmatch(header[0]):
        return 0
    return max(1, *_declared(header))


def arpa_settings(sample: pa.Array) -> dict[str, Any] | None:
    """Return how a model's text was cut, if `write_arpa` noted that in its first line."""
    if len(sample) and (line := sample[0].as_py()).startswith(_COMMENT):
        with suppress(ValueError, RecursionError):
            settings = json.loads(line.removeprefix(_COMMENT))
            return settings if isinstance(settings, dict) else None
    return None


def read_arpa(path: str, batches: Iterable[Batch], order: int | None = None) -> ArpaModel:
    """Read a model's header now, and its n-grams up to some order on demand."""
    declared: dict[int, int] = {}
    sections = _sections(batches)
    for heading, lines in sections:
        if heading == _DATA:
            declared |= _declared(lines["text"].to_pylist())
        elif heading:
            sections = chain([(heading, lines)], sections)
            break
    if not declared.get(1):
        raise TypobeamError(f"{path}: the header declares no 1-grams. The model is damaged.")
    order = order or max(declared)
    if max(declared) > order:
        _log.warning("%s is of order %d; orders 1 to %d are kept.", path, max(declared), order)
    sizes = [declared.get(n, 0) for n in range(1, max(declared) + 1)]
    return ArpaModel(sizes[:order], _entries(path, sections, sizes, order))


def write_arpa(
    file: BinaryIO, model: BackoffModel, settings: Mapping[str, Any] | None = None
) -> None:
    """Write a model. Any `settings`, which say how its text was cut, go in a comment before it."""
    if settings:
        file.write(f"{_COMMENT}{json.dumps(settings)}\n".encode())
    # KenLM refuses a model with no section of bigrams, but takes an empty one.
    sizes = [*model.sizes, 0][: max(len(model.sizes), 2)]
    header = "".join(f"ngram {n}={size}\n" for n, size in enumerate(sizes, 1))
    file.write(f"{_DATA}\n{header}".encode())
    headings = [f"\n\\{n}-grams:\n".encode() for n in range(1, len(sizes) + 1)]
    opened = 0
    for words, rows in model.prepared(without_blanks):
        order = order_of(rows)
        file.write(b"".join(headings[opened:order]))
        opened = order
        for start in range(0, len(rows), _WRITTEN_ROWS):
            lines = _format_entries(words, rows[start : start + _WRITTEN_ROWS], order < len(sizes))
            file.write(from_arrow(lines).data.data)
    file.write(b"".join(headings[opened:]) + f"\n{_END}\n".encode())


def _declared(lines: list[str]) -> dict[int, int]:
    matches = filter(None, map(_DECLARATION.fullmatch, lines))
    return {int(match[1]): int(match[2]) for match in matches}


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


def _entries(
    path: str, sections: Iterator[tuple[str, pa.Table]], sizes: list[int], order: int
) -> Iterator[tuple[int, pa.RecordBatch]]:
    """Hold each order to its declared size before the next begins, as readers rely on that."""
    current, found, heading = 1, 0, ""
    for heading, lines in sections:
        section = _SECTION.fullmatch(heading)
        if not section and heading != _END:
            continue
        n = int(section[1]) if section else len(sizes) + 1
        if n < current or (section and n > len(sizes)):
            raise TypobeamError(f"{path}: {heading} is out of place. The model is damaged.")
        while current < n:
            if found != sizes[current - 1]:
                raise TypobeamError(
                    f"{path}: found {found:,} {current}-grams, but the header declares "
                    f"{sizes[current - 1]:,}. The model is damaged."
                )
            current, found = current + 1, 0
        found += len(lines)
        if section and n <= order and len(lines):
            yield n, _parse_entries(path, lines, n)
    if heading != _END:
        raise TypobeamError(f"{path}: the model stops before {_END}. Was the file cut short?")


def _parse_entries(path: str, lines: pa.Table, n: int) -> pa.RecordBatch:
    fields = pc.ascii_split_whitespace(lines["text"].combine_chunks())
    starts, widths = fields.offsets.to_numpy()[:-1], np.diff(fields.offsets)
    if np.isin(widths, (n + 1, n + 2)).all():
        last = pa.array(starts + n + 1, mask=widths == n + 1)
        scores = [_read_scores(fields.values.take(places)) for places in (starts, last)]
        if not np.isnan(scores).any():
            words = [fields.values.take(starts + position) for position in range(1, n + 1)]
            return pa.record_batch([*words, *scores], arpa_schema(n))
    fits = pc.match_substring_regex(lines["text"], rf"^{_SCORE}(\s+\S+){{{n}}}(\s+{_SCORE})?$")
    raise TypobeamError(
        f"{path}, line {lines['line'][int(np.argmin(fits))]}: expected a log probability, "
        f"{n} word{'s' * (n > 1)} and perhaps a back-off weight. The model is damaged."
    )


def _read_scores(texts: pa.Array) -> np.ndarray:
    """A score that is left out is 0. If any is no number, all are NaN."""
    try:
        scores = texts.cast(pa.float32()).fill_null(0).to_numpy()
    except pa.ArrowInvalid:
        return np.full(len(texts), np.nan, np.float32)
    return np.clip(np.where(scores == -np.inf, NEVER, scores), -_LARGEST_SCORE, _LARGEST_SCORE)


def _format_entries(words: pa.Array, rows: Records, backs_off: bool) -> pa.Array:
    columns = [words.take(ids.copy()) for ids in rows["ids"].T]
    fields = [_format_scores(rows["log_prob"]), pc.binary_join_element_wise(*columns, " ")]
    if backs_off:
        fields.append(_format_scores(rows["backoff"]))
    return pc.binary_join_element_wise(pc.binary_join_element_wise(*fields, "\t"), "", "\n")


def _format_scores(scores: np.ndarray) -> pa.Array:
    return pa.array(np.maximum(scores, -_LARGEST_SCORE)).cast(pa.string())


def without_blanks(words: pa.Array) -> pa.Array:
    """Markup such as `<a href>` is one token, but ARPA cuts at every blank. Percent-encode them."""
    for blank in " \t\n\v\f\r\0":
        words = pc.replace_substring(words, blank, f"%{ord(blank):02X}")
    return words
