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
from typobeam.formats.output.writers import is_file_output, output_suffix
from typobeam.schemas.tables import LINES


@dataclass(frozen=True)
class RowShape:
    kind: str
    """`folder`, `table`, `text`, or `records` for JSON Lines that stay as they were written."""
    schema: pa.Schema
    text: str
    """The name of the column of corrected text."""
    names: dict[str, str]
    """What each input column is called in the output."""


def shape_rows(sources: Sequence[Source], output: str | None) -> RowShape:
    """A folder gets the table `lines`. A file gets the input's columns and then `corrected`."""
    if output is not None and not is_file_output(output):
        others = _union(sources, with_text=False)
        taken = {*LINES.names, *(name.lower() for name in others.names)}
        names = {
            n: _free(f"input_{n}", taken) if n.lower() in LINES.names else n for n in others.names
        }
        fields = [field.with_name(names[field.name]) for field in others]
        return RowShape("folder", pa.schema([*LINES, *fields]), "corrected", names)
    if output_suffix(output) == ".txt":
        return RowShape("text", pa.schema([("corrected", pa.string())]), "corrected", {})
    columns = _union(sources, with_text=True)
    text = _free("corrected", {name.lower() for name in columns.names})
    if output_suffix(output) == ".jsonl" and all(source.format == "jsonl" for source in sources):
        return RowShape("records", pa.schema([(text, pa.json_())]), text, {})
    names = {name: name for name in columns.names}
    return RowShape("table", columns.append(pa.field(text, pa.string())), text, names)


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
                f"({error}). Correct it on its own."
            ) from None
    return union


def corrected_rows(shape: RowShape, source: Source, batch: Batch, corrected: pa.Array) -> pa.Table:
    if shape.kind == "text":
        is_plain = source.format == "text" and len(batch.rejects)
        return pa.table([_with_rejects(batch, corrected) if is_plain else corrected], shape.schema)
    if shape.kind == "records":
        return pa.table([_spliced(batch.records, shape.text, corrected)], shape.schema)
    kept = [name for name in source.names if shape.kind == "table" or name != source.column]
    columns = {shape.names[name]: batch.columns[name] for name in kept} | {shape.text: corrected}
    if shape.kind == "folder":
        place = {"source": pa.repeat(batch.source, len(corrected)), "line": batch.lines}
        columns |= place | {"typed": batch.text}
    absent = pa.nulls(len(corrected))
    return pa.table([_as(columns.get(f.name, absent), f.type) for f in shape.schema], shape.schema)


def _as(column: pa.Array, kind: pa.DataType) -> pa.Array:
    return pa.nulls(len(column), kind) if column.type == pa.null() else column.cast(kind)


def _with_rejects(batch: Batch, corrected: pa.Array) -> pa.Array:
    """Put unreadable lines back, so that text still comes out a line for a line."""
    lines = np.concatenate([batch.lines.to_numpy(), batch.rejects["line"].to_numpy()])
    return pa.concat_arrays([corrected, *batch.rejects["raw"].chunks]).take(np.argsort(lines))


def _spliced(records: pa.Array, key: str, corrected: pa.Array) -> pa.Array:
    opened = pc.replace_substring_regex(records, r"\s*\}\s*$", "").to_pylist()
    values = (json.dumps(text, ensure_ascii=False) for text in corrected.to_pylist())
    spliced = [
        f'{start}{"" if start.strip() == "{" else ", "}"{key}": {value}}}'
        for start, value in zip(opened, values, strict=True)
    ]
    return pa.array(spliced, pa.json_())
