"""The n-gram tables of a folder, read a part at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import Folder, read_part
from typobeam.model.ngrams.backoff_tables import orders_in
from typobeam.model.ngrams.imported import folded_counts, imported_tables
from typobeam.schemas.tables import BACKOFF_FIELDS, MAX_ORDER, NGRAM_TABLES, word_columns

# The command named in the manifest of a folder that holds an imported ARPA model.
IMPORT_COMMAND = "count (ARPA)"


@dataclass(frozen=True)
class StoredTable:
    """As much of a `pa.Table` as building a model takes."""

    folder: Folder
    name: str
    schema: pa.Schema
    is_folded: bool = False

    @property
    def column_names(self) -> list[str]:
        return list(self.schema.names)

    def __len__(self) -> int:
        return self.folder.manifest.tables[self.name]

    def to_batches(self) -> Iterator[pa.RecordBatch]:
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


def is_tokenized(folder: Folder) -> bool:
    return bool(folder.manifest.settings.get("tokenized"))


def stored_tables(folder: Folder, order: int = MAX_ORDER) -> dict[str, StoredTable]:
    names = orders_in(folder.manifest.tables)[:order]
    return {name: StoredTable(folder, name, _schema(folder, name)) for name in names}


def corrector_tables(folder: Folder, order: int) -> dict[str, StoredTable] | dict[str, pa.Table]:
    """Give the tables as the corrector spells words, which those of `--tokenized` do not."""
    tables = stored_tables(folder, order)
    if not is_tokenized(folder):
        return tables
    if folder.manifest.command == IMPORT_COMMAND:
        return imported_tables([whole(table) for table in tables.values()])
    return {name: StoredTable(folder, name, each.schema, True) for name, each in tables.items()}


def whole(table: StoredTable | pa.Table) -> pa.Table:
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
