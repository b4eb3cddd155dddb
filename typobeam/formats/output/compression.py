"""Compress what is written to a file."""

import bz2
import gzip
import io
import lzma
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, cast

import pyarrow as pa

CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd", ".zstd": "zstd", ".xz": "xz", ".zip": "zip"}


@contextmanager
def compressing(file: BinaryIO, codec: str | None, member: str = "") -> Iterator[BinaryIO]:
    """Leave `file` open at the end. A zip archive gets the one file `member`."""
    if codec is None:
        yield file
    elif codec == "zip":
        entry = zipfile.ZipInfo(member, time.localtime()[:6])
        entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
        with (
            zipfile.ZipFile(file, "w") as archive,
            archive.open(entry, "w", force_zip64=True) as to,
        ):
            yield cast(BinaryIO, to)
    else:
        with _compressor(_Unclosed(file), codec) as stream:
            yield stream


def _compressor(file: Any, codec: str) -> Any:
    if codec == "gzip":
        # With no time in it, the same rows give the same bytes.
        return gzip.GzipFile("", "wb", 6, file, mtime=0)
    if codec == "zstd":
        return pa.CompressedOutputStream(file, codec)
    return bz2.BZ2File(file, "wb") if codec == "bz2" else lzma.LZMAFile(file, "wb")


class _Unclosed(io.RawIOBase):
    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        return self._file.write(data)
