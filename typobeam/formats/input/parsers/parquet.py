"""Read Parquet files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from typobeam.formats.input.parsers.rows import Rows
from typobeam.formats.input.paths import open_seekable
from typobeam.formats.input.text_columns import BINARY_TYPES, TextColumn
from typobeam.formats.storage.files import damaged_if_unreadable
from typobeam.formats.text.rejects import Reject

# Dictionary encoding hides the size of repeated text, so no row is taken to be smaller.
_LEAST_ROW_BYTES = 32


@contextmanager
def open_parquet(location: str, name: str) -> Iterator[pq.ParquetFile]:
    """Open a Parquet file. Damage that is met within the block is reported under `name`."""
    damage = f"{name}: the Parquet data is truncated or damaged. Copy the file again."
    with open_seekable(location) as file, damaged_if_unreadable(name, damage):
        yield pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)


def record_batches(
    parquet: pq.ParquetFile, groups: range, columns: list[str] | None, batch_bytes: int
) -> Iterator[pa.RecordBatch]:
    """Read some row groups in batches of about `batch_bytes`."""
    sizes = [parquet.metadata.row_group(group) for group in groups]
    row_bytes = sum(g.total_byte_size for g in sizes) // max(1, sum(g.num_rows for g in sizes))
    step = max(1, batch_bytes // max(row_bytes, _LEAST_ROW_BYTES))
    yield from parquet.iter_batches(step, groups, columns, False)


def parse_parquet(
    batch: pa.RecordBatch,
    first_line: int,
    names: Sequence[str],
    texts: Sequence[TextColumn],
    encoding: str,
) -> Rows:
    """Take the columns `names`, with text that is nested or stored as bytes brought out."""
    batch.validate(full=True)
    lines = np.arange(first_line, first_line + len(batch))
    found: dict[str, pa.Array] = {}
    rejects: dict[int, Reject] = {}
    for name, (root, *inner) in texts:
        found[name] = pc.struct_field(batch[root], inner) if inner else batch[root]
        if getattr(found[name].type, "value_type", found[name].type) in BINARY_TYPES:
            found[name] = _decoded(found[name].cast(pa.binary()), encoding, first_line, rejects)
        elif inner:
            found[name] = found[name].cast(pa.string())
    columns = [found[name] if name in found else batch[n] for n, name in enumerate(names)]
    if not rejects:
        return Rows(lines, columns, [])
    kept = np.flatnonzero(~np.isin(lines, list(rejects)))
    return Rows(lines[kept], [column.take(kept) for column in columns], list(rejects.values()))


def _decoded(
    values: pa.Array, encoding: str, first_line: int, rejects: dict[int, Reject]
) -> pa.Array:
    if encoding == "utf-8":
        with suppress(pa.ArrowInvalid):
            return values.cast(pa.string())
    texts = []
    for line, value in enumerate(values.to_pylist(), first_line):
        try:
            texts.append(None if value is None else value.decode(encoding))
        except UnicodeError:
            texts.append(None)
            reason = f"not valid {encoding.upper()} (--encoding names another encoding)"
            rejects[line] = Reject(line, reason, value.decode(errors="backslashreplace"))
    return pa.array(texts, pa.string())
