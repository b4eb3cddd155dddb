"""Give a run's text alone, a line for each row. To print it needs no Beam."""

from collections import Counter
from collections.abc import Sequence

import pyarrow as pa

from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import TABLE_SUFFIXES, Source, looks_like_table
from typobeam.formats.input.text_columns import TextColumn
from typobeam.formats.output.corrected_rows import RowShape, corrected_rows
from typobeam.formats.output.writers import print_lines
from typobeam.formats.runs.originals import read_settings_of
from typobeam.formats.runs.stored import Part, StoredRows, StoredRun
from typobeam.formats.storage.files import suffix
from typobeam.formats.text.rejects import warn_of_rejects
from typobeam.pipelines.apply.choice import Choice

TEXT = RowShape("text", pa.schema([("corrected", pa.string())]), ("corrected",), {})


def print_applied(run: StoredRun, parts: Sequence[Part], choice: Choice) -> Counter[str]:
    """Print the text a part at a time, and return the totals."""
    totals: Counter[str] = Counter()
    for rows in map(run.read, parts):
        chosen = choice.make(run, rows)
        print_lines(as_text(run, rows, chosen.corrected)[TEXT.text])
        if len(rows.rejects):
            warn_of_rejects(rows.rejects, len(rows.rejects))
        totals.update(chosen.counts, rows=len(rows.lines), rejects=len(rows.rejects))
    return totals


def as_text(run: StoredRun, rows: StoredRows, corrected: pa.Array) -> pa.Table:
    """Lay out a part's text. Plain text gets its unreadable lines back, and a table does not."""
    name = rows.rejects["source"][0].as_py() if len(rows.rejects) else ""
    is_table = looks_like_table(name, read_settings_of(run)) or "sources" not in run.settings
    is_table |= suffix(name) in (".parquet", ".xlsx", ".xlsm", ".wet")
    is_table |= run.settings.get("format") not in (None, "text", *TABLE_SUFFIXES.values())
    texts = tuple(TextColumn(column, (column,)) for column in run.texts)
    source = Source(name, name, 0, "delimited" if is_table else "text", texts=texts)
    batch = Batch(
        "", name, rows.lines["line"].combine_chunks(), corrected, rows.lines, rows.rejects, 0
    )
    return corrected_rows(TEXT, source, batch, corrected)
