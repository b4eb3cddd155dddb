"""The n-gram tables of a folder, read a part at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import Folder, read_part
from typobeam.model.ngrams.backoff_tables import BackoffModel, backoff_model, orders_in
from typobeam.model.ngrams.buckets import Scratch
from typobeam.model.ngrams.imported import folded_counts, imported_tables
from typobeam.model.ngrams.tallies import UNKNOWN_WORD, Pruned
from typobeam.schemas.tables import (
    BACKOFF_FIELDS,
    MAX_ORDER,
    NGRAM_TABLES,
    SENTENCE_END,
    SENTENCE_START,
    word_columns,
)

# The command named in the manifest of a folder that holds an imported ARPA model.
IMPORT_COMMAND = "count (ARPA)"
PRUNED_PREFIX = "pruned_"

_RESERVED = [SENTENCE_START, SENTENCE_END, UNKNOWN_WORD]


@dataclass(frozen=True)
class StoredTable:
    """As much of a `pa.Table` as building a model takes."""

    folder: Folder
    name: str
    schema: pa.Schema
    is_folded: bool = False

    @property
    def column_names(self) -> list[str]:
        """The columns that are read."""
        return list(self.schema.names)

    def __len__(self) -> int:
        return self.folder.manifest.tables[self.name]

    def to_batches(self) -> Iterator[pa.RecordBatch]:
        """Read and check the rows, a part at a time."""
        for path in self.folder.files(self.name):
            for batch in read_part(path, self.schema).to_batches():
                self._check(batch)
                yield folded_counts(batch) if self.is_folded else batch

    def _check(self, batch: pa.RecordBatch) -> None:
        """Refuse the values that would make nonsense of a model."""
        for field, column in zip(self.schema, batch.columns, strict=True):
            is_negative = pa.types.is_integer(field.type) and (pc.min(column).as_py() or 0) < 0
            if is_negative or (column.null_count and field not in BACKOFF_FIELDS):
                raise TypobeamError(
                    f"{self.folder.path} is damaged: {self.name}.{field.name} has a missing or "
                    "negative value. Make the folder again."
                )


def pruned_counts(table: str, pruned: Pruned) -> dict[str, int]:
    """Name the numbers that describe what a table lacks, as counts for the manifest."""
    return {f"{PRUNED_PREFIX}{table}_{name}": n for name, n in pruned._asdict().items() if n}


def stored_model(
    folder: Folder, scratch: Scratch, order: int = MAX_ORDER, min_counts: Sequence[int] = ()
) -> BackoffModel:
    """Smooth a folder's counts, or take the probabilities that it holds."""
    if not folder.manifest.tables.get("unigrams"):
        raise TypobeamError(f"{folder.path}: a model needs unigrams. Count a list of words too.")
    tables, counts = stored_tables(folder, order), folder.manifest.counts
    pruned = [
        Pruned(*(int(counts.get(f"{PRUNED_PREFIX}{table}_{name}", 0)) for name in Pruned._fields))
        for table in tables
    ]
    return backoff_model(tables, scratch, pruned, min_counts)


def commonest_words(folder: Folder, size: int) -> tuple[str, ...]:
    """List so many of a folder's words. Of equal counts, the first in alphabetical order win."""
    best = NGRAM_TABLES["unigrams"].empty_table()
    for path in folder.files("unigrams"):
        part = read_part(path, best.schema).filter(~pc.field("word").isin(_RESERVED))
        best = pa.concat_tables([best, part]).sort_by(
            [("count", "descending"), ("word", "ascending")]
        )
        best = best[:size]
    return tuple(best["word"].to_pylist())


def is_smoothed(folder: Folder) -> bool:
    """Tell whether a folder holds probabilities, and no real counts."""
    return folder.manifest.command in (IMPORT_COMMAND, "interpolate")


def is_tokenized(folder: Folder) -> bool:
    """Tell whether a folder's tokens are anything but the corrector's words."""
    return bool(folder.manifest.settings.get("tokenized"))


def stored_tables(folder: Folder, order: int = MAX_ORDER) -> dict[str, StoredTable]:
    """Open a folder's n-gram tables up to an order, without reading them."""
    names = orders_in(folder.manifest.tables)[:order]
    return {name: StoredTable(folder, name, _schema(folder, name)) for name in names}


def corrector_tables(folder: Folder, order: int) -> dict[str, StoredTable] | dict[str, pa.Table]:
    """Give the tables as the corrector spells words, which those of `--tokenized` do not."""
    tables = stored_tables(folder, order)
    if "count" not in tables["unigrams"].column_names:
        return imported_tables([whole(table) for table in tables.values()])
    if not is_tokenized(folder):
        return tables
    return {name: StoredTable(folder, name, each.schema, True) for name, each in tables.items()}


def whole(table: StoredTable | pa.Table) -> pa.Table:
    """Read all of a table into memory."""
    if isinstance(table, pa.Table):
        return table
    return pa.Table.from_batches(table.to_batches(), table.schema)


def _schema(folder: Folder, name: str) -> pa.Schema:
    present, order = folder.columns(name), list(NGRAM_TABLES).index(name) + 1
    text = pa.string() if order == 1 else pa.dictionary(pa.int32(), pa.string())
    numbers = [*list(NGRAM_TABLES[name])[order:], *BACKOFF_FIELDS]
    needed = "log_prob" if "log_prob" in present else "count"
    return pa.schema(
        [
            *(pa.field(column, text) for column in word_columns(order)),
            *(field for field in numbers if field.name in (*present, needed)),
        ]
    )
