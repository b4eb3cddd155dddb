"""Spill files: Arrow batches of one schema, any of which can be read without the others."""

from collections.abc import Iterable
from typing import BinaryIO

import pyarrow as pa

from typobeam.formats.storage.files import damaged_if_unreadable, open_seekable


def write_spill(file: BinaryIO, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
    """Write batches as an Arrow IPC file."""
    with pa.ipc.new_file(file, schema) as spill:
        for batch in batches:
            spill.write_batch(batch)


def read_spill(path: str, slot: int) -> pa.RecordBatch:
    """Read the batch that was written at some place in the order."""
    with open_seekable(path) as file, damaged_if_unreadable(path, f"{path} is damaged. Run again."):
        return pa.ipc.open_file(file).get_batch(slot)
