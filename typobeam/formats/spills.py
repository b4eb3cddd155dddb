"""Spill files: Arrow tables in numbered slots, any of which can be read without the others."""

from collections.abc import Iterable, Iterator, Mapping

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.files import locate, new_file

# The slots of an Arrow file share one schema and one dictionary, so each holds a stream of its own.
_SLOT = pa.schema([("stream", pa.large_binary())])
_WRITING = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
_READING = pa.ipc.IpcReadOptions(use_threads=False)


def write_spill(path: str, tables: Mapping[int, pa.Table], slots: int) -> None:
    with new_file(path) as file, pa.ipc.new_file(file, _SLOT) as spill:
        for slot in range(slots):
            streams = [_stream(tables[slot])] if slot in tables else []
            spill.write_batch(pa.record_batch([streams], _SLOT))


def read_slot(paths: Iterable[str], slot: int) -> Iterator[pa.Table]:
    """Yield what each file holds in one slot."""
    for system, path in map(locate, paths):
        with system.open_input_file(path) as file:
            try:
                streams = pa.ipc.open_file(file).get_batch(slot)["stream"]
            except pa.ArrowInvalid:
                raise TypobeamError(f"{path} is damaged. Run again to start afresh.") from None
        for stream in streams:
            yield pa.ipc.open_stream(stream.as_buffer(), options=_READING).read_all()


def _stream(table: pa.Table) -> memoryview:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=_WRITING) as stream:
        stream.write_table(table)
    return memoryview(sink.getvalue())
