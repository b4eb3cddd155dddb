"""Lay corrected text beside the rest of its input, as each kind of output wants it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import Source
from typobeam.formats.output.writers import JSON_SUFFIXES, is_file_output, output_suffix
from typobeam.schemas.tables import LANGUAGE, LINES

# In a folder, marks each of several corrected columns with the name of the column that it corrects.
CORRECTS = b"typobeam.corrects"

_CORRECTED = pa.schema([LINES.field("corrected")])
_dump = json.JSONEncoder(ensure_ascii=False).encode


@dataclass(frozen=True)
class RowShape:
    kind: str
    """`folder`, `table`, `text`, or `records` for JSON objects that stay as they were written."""
    schema: pa.Schema
    added: tuple[str, ...]
    """The names of the new columns."""
    names: dict[str, str]
    """What each input column is called in the output."""

    @property
    def text(self) -> str:
        """The name of the first column of corrected text."""
        return self.added[0]


def shape_rows(
    sources: Sequence[Source],
    output: str | None,
    new: pa.Schema = _CORRECTED,
    with_language: bool = False,
) -> RowShape:
    """A folder gets the table `lines`. A file gets the input's columns and then the `new` ones.

    Several columns of text keep their names, and each gains one that ends in `_corrected`.
    """
    if len({len(source.texts) for source in sources}) > 1:
        raise TypobeamError("some inputs are plain text, and have only one column to correct.")
    if output is not None and not is_file_output(output):
        return _shape_folder(sources, new, [LANGUAGE] * with_language)
    if output_suffix(output) == ".txt":
        return RowShape("text", pa.schema([("corrected", pa.string())]), ("corrected",), {})
    columns = _union(sources, with_text=True)
    fields = _new_fields(sources[0], columns.names, new)
    added = tuple(field.name for field in fields)
    if output_suffix(output) in JSON_SUFFIXES and all(source.is_json for source in sources):
        return RowShape("records", pa.schema([(added[0], pa.json_())]), added, {})
    schema = pa.schema([*columns, *fields])
    return RowShape("table", schema, added, {name: name for name in columns.names})


def _shape_folder(sources: Sequence[Source], new: pa.Schema, found: list[pa.Field]) -> RowShape:
    texts = sources[0].texts
    own = pa.schema([*(LINES.field(name) for name in ("source", "line", "typed")), *new, *found])
    others = _union(sources, with_text=len(texts) > 1)
    taken = {*own.names, *(name.lower() for name in others.names)}
    names = {n: _free(f"input_{n}", taken) if n.lower() in own.names else n for n in others.names}
    fields = [field.with_name(names[field.name]) for field in others]
    if len(texts) == 1:
        return RowShape("folder", pa.schema([*own, *fields]), tuple(new.names), names)
    added = [
        field.with_metadata({CORRECTS: names[name]})
        for field, (name, _) in zip(_new_fields(sources[0], others.names, new), texts, strict=True)
    ]
    schema = pa.schema([own.field("source"), own.field("line"), *fields, *added, *found])
    return RowShape("folder", schema, tuple(field.name for field in added), names)


def _new_fields(source: Source, others: Sequence[str], new: pa.Schema) -> list[pa.Field]:
    taken = {name.lower() for name in others}
    prefixes = [""] if len(source.texts) == 1 else [f"{name}_" for name, _ in source.texts]
    return [each.with_name(_free(start + each.name, taken)) for start in prefixes for each in new]


def _free(name: str, taken: set[str]) -> str:
    candidates = (
        name if number == 1 else f"{name}_{number}" for number in range(1, len(taken) + 2)
    )
    return next(candidate for candidate in candidates if candidate.lower() not in taken)


def _union(sources: Sequence[Source], with_text: bool) -> pa.Schema:
    union = pa.schema([])
    for source in sources:
        fields = [
            f.with_nullable(True) for f in source.schema if with_text or f.name != source.column
        ]
        try:
            union = pa.unify_schemas([union, pa.schema(fields)], promote_options="permissive")
        except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
            raise TypobeamError(
                f"{source.path}: its columns do not fit in one table with those before it "
                f"({error}). Give it a run of its own."
            ) from None
    return union


def corrected_rows(shape: RowShape, source: Source, batch: Batch, corrected: pa.Array) -> pa.Table:
    """`corrected` has the batch's columns of text end to end."""
    count = len(batch.lines)
    texts = [corrected[n * count : (n + 1) * count] for n in range(len(source.texts))]
    if shape.kind == "text":
        return pa.table([_as_lines(source, batch, texts)], shape.schema)
    return rows_with(shape, source, batch, texts)


def rows_with(shape: RowShape, source: Source, batch: Batch, new: list[pa.Array]) -> pa.Table:
    """Lay out a batch and its new columns, for any shape but `text`."""
    added, count = dict(zip(shape.added, new, strict=True)), len(batch.lines)
    if shape.kind == "records":
        partitions = {name: batch.columns[name] for name in source.names[len(source.own_schema) :]}
        return pa.table([_spliced(source, batch.records, partitions | added)], shape.schema)
    is_renamed = shape.kind == "folder" and len(source.texts) == 1
    kept = [name for name in source.names if not (is_renamed and name == source.column)]
    columns = {shape.names[name]: batch.columns[name] for name in kept} | added
    if shape.kind == "folder":
        place = {"source": pa.repeat(batch.source, count), "line": batch.lines}
        columns |= place | {"typed": batch.text}
    absent = pa.nulls(count)
    return pa.table([_as(columns.get(f.name, absent), f.type) for f in shape.schema], shape.schema)


def _as_lines(source: Source, batch: Batch, texts: list[pa.Array]) -> pa.Array:
    if len(texts) > 1:
        cells = (pc.replace_substring(text.fill_null(""), "\t", " ") for text in texts)
        return pc.binary_join_element_wise(*cells, "\t")
    is_plain = source.format == "text" and len(batch.rejects)
    return _with_rejects(batch, texts[0]) if is_plain else texts[0]


def _as(column: pa.Array, kind: pa.DataType) -> pa.Array:
    return pa.nulls(len(column), kind) if column.type == pa.null() else column.cast(kind)


def _with_rejects(batch: Batch, corrected: pa.Array) -> pa.Array:
    """Put unreadable lines back, so that text still comes out a line for a line."""
    lines = np.concatenate([batch.lines.to_numpy(), batch.rejects["line"].to_numpy()])
    return pa.concat_arrays([corrected, *batch.rejects["raw"].chunks]).take(np.argsort(lines))


def _spliced(source: Source, records: pa.Array, added: dict[str, pa.Array]) -> pa.Array:
    if source.format == "json":
        # Tabs stand for the line breaks of an object that was spread over lines.
        records = pc.replace_substring_regex(records, r"\s*\t\s*", " ")
    rows = pc.replace_substring_regex(records, r"\s*\}\s*$", "").to_pylist()
    for name, column in added.items():
        key, values = _dump(name), map(_dump, column.to_pylist())
        rows = [
            f"{row}{'' if row.strip() == '{' else ', '}{key}: {value}"
            for row, value in zip(rows, values, strict=True)
        ]
    return pa.array([row + "}" for row in rows], pa.json_())
