"""Copy a file with its changes made, whatever its format."""

import shutil
import zipfile
from collections.abc import Mapping, Sequence
from copy import copy
from typing import BinaryIO, NamedTuple, cast

import pyarrow as pa

from typobeam.formats.input.folders import read_part
from typobeam.formats.input.paths import open_archive, open_input
from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import Source
from typobeam.formats.rewrite import parquet_changes, text_changes, workbook_changes
from typobeam.formats.rewrite.plan import File

_WRITERS = {"parquet": parquet_changes.write_changed, "xlsx": workbook_changes.write_changed}


def find_changes(
    source: Source, batch: Batch, edits: pa.Table, corrected: pa.Array
) -> tuple[pa.Table, int]:
    """Return what a batch's edits change in its file, and how many edits that is.

    Each edit has its `row` in the batch and its `column` among the source's texts.
    """
    if source.format == "parquet":
        return parquet_changes.find_changes(batch, edits, corrected), len(edits)
    module = workbook_changes if source.format == "xlsx" else text_changes
    changes = module.find_changes(source, batch, edits)
    return changes, len(changes)


class Copy(NamedTuple):
    file: File
    changed: Mapping[int, tuple[Source, Sequence[str]]]
    """By number, those sources in the file that have changes, and the parts that list them."""

    def write(self, to: BinaryIO) -> int:
        """Return how many edits could not be made after all."""
        if self.file.members and self.changed:
            return self._write_archive(to)
        if self.file.number is not None and self.file.number in self.changed:
            source, parts = self.changed[self.file.number]
            write = _WRITERS.get(source.format, text_changes.write_changed)
            return write(source, map(read_part, parts), to)
        with open_input(self.file.location) as original:
            shutil.copyfileobj(original, to, 1 << 20)
        return 0

    def _write_archive(self, to: BinaryIO) -> int:
        members, left_out = {member.name: member for member in self.file.members}, 0
        with open_archive(self.file.location) as original, zipfile.ZipFile(to, "w") as archive:
            archive.comment = original.comment
            for entry in original.infolist():
                with archive.open(copy(entry), "w") as file:
                    if member := members.get(entry.filename):
                        left_out += Copy(member, self.changed).write(cast(BinaryIO, file))
        return left_out
