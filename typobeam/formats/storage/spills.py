"""Spill files: Arrow tables in numbered slots, any of which can be read without the others."""

import re
from collections.abc import Iterable, Iterator, Mapping

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import new_file, open_seekable

# The slots of an Arrow file share one schema and one dictionary, so each holds a stream of its own.
_SLOT = pa.schema([("stream", pa.large_binary())])
_NAME = re.compile(r".+_(?P<first>\d+)_(?P<last>\d+)\.arrow", re.DOTALL)
_WRITING = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
_READING = pa.ipc.IpcReadOptions(use_threads=False)


def write_spill(stem: str, tables: Mapping[int, pa.Table]) -> None:
    """Write tables by slot. The file's name has its range of slots, so most need not be opened."""
    first, last = min(tables, default=1), max(tables, default=0)
    path = f"{stem}_{first}_{last}.arrow"
    with new_file(path) as file, pa.ipc.new_file(file, _SLOT) as spill:
        for slot in range(first, last + 1):
            streams = [_stream(tables[slot])] if slot in tables else []
            spill.write_batch(pa.record_batch([streams], _SLOT))


def read_slot(paths: Iterable[str], slot: int) -> Iterator[pa.Table]:
    """Yield what each spill file holds in one slot."""
    for path in paths:
        slots = _NAME.fullmatch(path)
        if not slots or not int(slots["first"]) <= slot <= int(slots["last"]):
            continue
        with open_seekable(path) as file:
            try:
                streams = pa.ipc.open_file(file).get_batch(slot - int(slots["first"]))["stream"]
            except pa.ArrowInvalid:
                raise TypobeamError(f"{path} is damaged. Run again.") from None
        for stream in streams:
            yield pa.ipc.open_stream(stream.as_buffer(), options=_READING).read_all()


def _stream(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=_WRITING) as stream:
        stream.write_table(table)
    # Not a memoryview: Arrow never releases one that it has converted.
    return bytes(sink.getvalue())
