"""What a user can say about input, and what readers give back."""

import codecs
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from typobeam.errors import TypobeamError

if TYPE_CHECKING:
    import pyarrow as pa

    from typobeam.formats.text.cells import Cell
    from typobeam.formats.text.lines import Block

FORMATS = ("text", "csv", "tsv", "jsonl", "json", "markdown", "mdx", "rst", "html", "subtitles")


@dataclass(frozen=True)
class ReadSettings:
    """Whatever is None is detected."""

    column: str | None = None
    encoding: str | None = None
    format: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    strict: bool = False
    sheet: str | None = None
    more_columns: tuple[str, ...] = ()
    """Columns of text after the first, which only `correct` takes."""

    def __post_init__(self) -> None:
        delimiter = self.delimiter
        if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\r\n'):
            raise TypobeamError("--delimiter takes one ASCII character, such as ';', or tab.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
                codecs.getincrementaldecoder(self.encoding)
            except (LookupError, ValueError):
                raise TypobeamError(
                    f"unknown encoding {self.encoding}. Try utf-8, utf-16, cp1252 or latin-1."
                ) from None


class Batch(NamedTuple):
    """Consecutive rows of one input."""

    key: str
    """Unique within a run, and sorts in input order."""
    source: str
    lines: "pa.Array"
    """The line on which each row starts, from 1; in Parquet, .xlsx and arrays, its number."""
    text: "pa.Array"
    columns: "pa.Table"
    """All of the input's columns. Plain text has one, `typed`."""
    rejects: "pa.Table"
    size: int
    """How many stored bytes the batch stands for."""
    records: "pa.Array | None" = None
    """For JSON, each row as it was written."""
    block: "Block | None" = None
    """For a file of text that is to be rewritten, what the rows were read from."""
    cells: "list[Cell] | None" = None
    """For markup, where each row lies in the block's text."""
