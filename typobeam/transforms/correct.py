"""Correct text in a Beam pipeline."""

import os
import uuid
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import apache_beam as beam
import numpy as np
import pyarrow as pa

from typobeam.formats.storage.files import absolute
from typobeam.keyboards.chords.layout import Layout
from typobeam.keyboards.chords.slips import layout_slips
from typobeam.model.options import Options, options_from
from typobeam.schemas.tables import EDIT_FIELDS, EDITS, ERROR, LANGUAGE
from typobeam.store.layouts import load_layout
from typobeam.transforms.columns import AddColumns
from typobeam.transforms.elements import RowBatch, TextColumn
from typobeam.transforms.lineage import Step

if TYPE_CHECKING:
    from typobeam.model.engine import Engine

_EDIT = pa.struct([*EDIT_FIELDS, ERROR])


@dataclass(frozen=True)
class Correction:
    """All that a worker needs in order to load the engine."""

    models: tuple[str, ...] = field(compare=False)
    options: Options = field(compare=False)
    layout_slips: pa.Table | None = field(default=None, compare=False)
    _identity: uuid.UUID = field(default_factory=uuid.uuid4, init=False, repr=False)
    """Copies share this, so a process looks at the model's folders once and not in each bundle."""

    @property
    def settings(self) -> dict[str, Any]:
        """The models and the options, as a manifest records them."""
        from typobeam.store.engines import recorded_options

        return {"models": self.models, **recorded_options(self.models, self.options)}

    def load(self) -> "Engine":
        """Return the engine, which each process loads once."""
        return _engine(self)


@lru_cache(maxsize=4)
def _engine(correction: Correction) -> "Engine":
    from typobeam.store.engines import load_engine

    return load_engine(correction.models, correction.options, layout_slips=correction.layout_slips)


class CorrectText(Step):
    """Correct the text of each element.

    Strings and Arrow arrays come out corrected. Dicts, `beam.Row`s, named tuples, Arrow tables and
    the batches of `ReadRows` keep what they have and gain `corrected`. A key-value pair keeps its
    key, and its value is corrected.

    Args:
        models: Folders, as for `Corrector.load`. Each worker process loads them once.
        column: The field or column that holds the text.
        edits: Also add `edits`, a list with the fields of that table. A string then gives a row.
        layout: The chord layout that the text was typed on, whose slips are then expected.
        options: The decoding options of `Corrector.load`.
    """

    def __init__(
        self,
        *models: str | os.PathLike[str],
        column: str = "typed",
        edits: bool = False,
        layout: str | Layout | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        self.models = tuple(absolute(os.fspath(model)) for model in models)
        keyboard = load_layout(layout) if layout and isinstance(layout, str) else layout
        slips = layout_slips(keyboard) if isinstance(keyboard, Layout) else None
        self.correction = Correction(self.models, options_from(options), slips)
        self._columns = _Correct(TextColumn("CorrectText", column), self.correction, edits)

    @property
    def settings(self) -> Any:
        """The options, the column and the layout's slips."""
        slips, columns = self.correction.layout_slips, self._columns
        return (
            self.correction.settings,
            columns.text,
            columns.lists_edits,
            slips and slips.to_pylist(),
        )

    def prepare(self) -> None:
        """Load the engine."""
        self.correction.load()

    def expand(self, texts: beam.PCollection) -> beam.PCollection:
        """Decode the texts in batches."""
        return self._columns.apply(texts)


@dataclass(frozen=True)
class _Correct(AddColumns):
    correction: Correction
    lists_edits: bool
    label = "Decode"

    @property
    def schema(self) -> pa.Schema:
        edits = [("edits", pa.list_(_EDIT))] * self.lists_edits
        return pa.schema([("corrected", pa.string()), *edits])

    def compute(self, texts: pa.Array) -> pa.Table:
        decoded = self.correction.load().decode(texts)
        edits = [_edits_by_row(decoded.edits, len(texts))] if self.lists_edits else []
        return pa.table([decoded.corrected, *edits], self.schema)

    def on_rows(self, rows: RowBatch) -> RowBatch:
        """The edits get a table of their own, and `corrected` its place in the table `lines`."""
        decoded = self.correction.load().decode(self.text.of_batch(rows))
        table, names = rows.table, rows.table.column_names
        if "corrected" in names:
            table = table.set_column(names.index("corrected"), "corrected", decoded.corrected)
        else:
            table = table.add_column(names.index("typed") + 1, "corrected", decoded.corrected)
        if decoded.languages is not None and LANGUAGE.name not in names:
            table = table.append_column(LANGUAGE, decoded.languages)
        places = table.select(["source", "line"]).take(decoded.edits["row"])
        edits = pa.table([*places.columns, *decoded.edits.select(_EDIT.names).columns], EDITS)
        return rows.updated(
            {rows.name: table, "edits": edits}, words=decoded.words, edits=len(edits)
        )


def _edits_by_row(edits: pa.Table, rows: int) -> pa.ListArray:
    offsets = np.searchsorted(edits["row"].to_numpy(), np.arange(rows + 1)).astype(np.int32)
    members = [edits[member.name].combine_chunks().cast(member.type) for member in _EDIT]
    return pa.ListArray.from_arrays(offsets, pa.StructArray.from_arrays(members, fields=_EDIT))
