"""The `confusions` job: pairs of typed and intended text in, the channel's tables out."""

import os
from collections import Counter
from collections.abc import Sequence
from functools import partial

import apache_beam as beam
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import part_files, read_part
from typobeam.formats.output.outputs import output_folder
from typobeam.formats.output.parts import Parts
from typobeam.formats.pairs.reader import PairFile, list_pairs, table_pairs
from typobeam.keyboards.chords.slips import layout_slips
from typobeam.model.channel.edit_counts import count_edits
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import CHANNEL_TABLES, REJECTS, SOURCES
from typobeam.store.builtin import ngram_tables
from typobeam.store.layouts import load_layout
from typobeam.transforms import CountConfusions, ReadRows, RowBatch, WriteTables
from typobeam.transforms.read import Task

_BATCH_BYTES = 1 << 20
# Enough words to tell how often each run of letters occurs.
_COMMON_WORDS = 30_000


def learn_confusions(
    files: Sequence[PairFile], output: str, layout: str | None, language: str, runner: Runner
) -> Counter[str]:
    """Write the channel's tables to a folder, and return the run's totals."""
    slips = layout_slips(load_layout(layout)) if layout else None
    inputs = [file.source.origin for file in files]
    inputs += [layout] if layout and os.path.exists(layout) else []
    tables = {name: schema for name, schema in CHANNEL_TABLES.items() if name != "slips"}
    settings = {"layout": layout, "language": language}
    with output_folder(
        output, "confusions", settings, inputs, tables | {"rejects": REJECTS}
    ) as parts:
        if slips is not None:
            parts.write("slips", "0", slips)
        if files:
            _run(files, parts, language, runner)
            mistyped = parts.read("sources", SOURCES)["mistyped"]
            parts.finish("sources", mistyped_words=pc.sum(mistyped, min_count=0).as_py())
            if slips is None and not parts.totals()["mistyped_words"]:
                raise TypobeamError(_nothing_learnt(files, parts))
    return parts.totals()


def _run(files: Sequence[PairFile], parts: Parts, language: str, runner: Runner) -> None:
    names = _source_names([file.source.path for file in files])
    tables = [file for file in files if file.columns]
    lists = [
        Task(partial(_read_list, f"list{number}", file), file.source.size, file.source.size)
        for number, file in enumerate(files)
        if file.list_format
    ]
    sources = [file.source for file in tables]
    origins, size = [f.source.origin for f in files], sum(file.source.size for file in files)
    with running(runner) as run, run(progress(parts, size, "Aligning"), origins) as pipeline:
        (
            pipeline
            | "Read" >> ReadRows(sources, lists, workers=runner.workers, batch_bytes=_BATCH_BYTES)
            | "Pair" >> beam.Map(_as_pairs, tables, names, parts, language)
            | "Count" >> CountConfusions()
            | "Write" >> WriteTables(parts)
        )


def _source_names(paths: Sequence[str]) -> dict[str, str]:
    """Name each source by its file alone, unless that would merge two."""
    names = {path: os.path.basename(path) for path in paths}
    uses = Counter(names.values())
    return {path: name if uses[name] == 1 else path for path, name in names.items()}


def _read_list(key: str, file: PairFile) -> list[RowBatch]:
    pairs = list_pairs(file)
    tables = {"pairs": pairs.table, "rejects": pairs.rejects}
    return [RowBatch(key, tables, "pairs", {"bytes": file.source.size}, file)]


def _as_pairs(
    rows: RowBatch, tables: Sequence[PairFile], names: dict[str, str], parts: Parts, language: str
) -> RowBatch:
    """Rejects and progress are recorded here, since nothing passes the sum until all is read."""
    if isinstance(file := rows.origin, PairFile):
        pairs, rejects = rows.table, rows.tables["rejects"]
    else:
        file = tables[rows.origin.number]
        pairs, rejects = table_pairs(file, rows.origin.batch)
    if len(rejects):
        parts.write("rejects", rows.key, rejects)
    counts = {"bytes": rows.counts["bytes"], "pairs": len(pairs), "rejects": len(rejects)}
    parts.finish(f"read-{rows.key}", **counts)
    name = names[file.source.path]
    if file.holds_fragments:
        return RowBatch(rows.key, count_edits(pairs, _common_words(language), name), "confusions")
    return RowBatch(rows.key, {"pairs": _credited(pairs, name)}, "pairs")


def _common_words(language: str) -> pa.Table:
    unigrams = ngram_tables(language)["unigrams"]
    words = unigrams.filter(pc.invert(pc.starts_with(unigrams["word"], "<")))
    return words.sort_by([("count", "descending")]).slice(0, _COMMON_WORDS)


def _credited(pairs: pa.Table, name: str) -> pa.Table:
    if "source" not in pairs.column_names:
        return pairs.append_column("source", pa.repeat(name, len(pairs)))
    sources = pairs["source"].cast(pa.string()).fill_null(name)
    return pairs.set_column(pairs.column_names.index("source"), "source", sources)


def _nothing_learnt(files: Sequence[PairFile], parts: Parts) -> str:
    for path in part_files(f"{parts.tables_folder}/rejects")[:1]:
        first = read_part(path).to_pylist()[0]
        return f"{first['source']}, line {first['line']}: {first['reason']}; no typo was read."
    return f"{files[0].source.path}: no pair has a misspelt word, so there is nothing to learn."
