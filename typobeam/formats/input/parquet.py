"""Read Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from typobeam.formats.input.rows import Rows
from typobeam.formats.storage.files import damaged_if_unreadable, open_seekable

# Dictionary encoding hides the size of repeated text, so no row is taken to be smaller.
_LEAST_ROW_BYTES = 32


@contextmanager
def open_parquet(location: str, name: str) -> Iterator[pq.ParquetFile]:
    damage = f"{name}: the Parquet data is truncated or damaged. Copy the file again."
    with open_seekable(location) as file, damaged_if_unreadable(name, damage):
        yield pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)


def parquet_rows(
    parquet: pq.ParquetFile, groups: range, schema: pa.Schema, first_line: int, batch_bytes: int
) -> Iterator[Rows]:
    sizes = [parquet.metadata.row_group(group) for group in groups]
    row_bytes = sum(g.total_byte_size for g in sizes) // max(1, sum(g.num_rows for g in sizes))
    step = max(1, batch_bytes // max(row_bytes, _LEAST_ROW_BYTES))
    columns = schema.names if len(schema) == 1 else None
    for batch in parquet.iter_batches(step, groups, columns, False):
        batch.validate(full=True)
        yield Rows(np.arange(first_line, first_line + len(batch)), batch.columns, [])
        first_line += len(batch)
