"""The `confusions` job: pairs of typed and intended text in, the channel's tables out."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import apache_beam as beam
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import part_files, read_part
from typobeam.formats.input.splits import Split, plan_splits, read_split
from typobeam.formats.output.outputs import output_folder
from typobeam.formats.output.parts import Parts
from typobeam.formats.pairs.reader import PairFile, Pairs, list_pairs, table_pairs
from typobeam.formats.storage.stores import Mapper
from typobeam.keyboards.chords.slips import layout_slips
from typobeam.model.channel.edit_counts import count_edits
from typobeam.pipelines.runtime.errands import on_workers
from typobeam.pipelines.runtime.progress import progress
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.schemas.tables import CHANNEL_TABLES, REJECTS
from typobeam.store.builtin import ngram_tables
from typobeam.store.layouts import load_layout
from typobeam.transforms import CountConfusions, RowBatch, WriteTables

_BATCH_BYTES = 1 << 20
# Enough words to tell how often each run of letters occurs.
_COMMON_WORDS = 30_000


@dataclass(frozen=True)
class _Item:
    """A split of a table, or with none, the whole of a list."""

    file: PairFile
    name: str
    key: str
    split: Split | None = None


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
            parts.finish("sources", mistyped_words=_mistyped_words(parts))
            if slips is None and not parts.totals()["mistyped_words"]:
                raise TypobeamError(_nothing_learnt(files, parts))
    return parts.totals()


def _run(files: Sequence[PairFile], parts: Parts, language: str, runner: Runner) -> None:
    size = sum(file.source.size for file in files)
    with running(runner) as run, progress(parts, size, "Aligning"), run() as pipeline:
        items = _plan(files, runner.workers, on_workers(run, runner, parts))
        (
            pipeline
            | "Plan" >> beam.Create(items)
            | "Read" >> beam.FlatMap(_read_pairs, parts, language)
            | "Count" >> CountConfusions()
            | "Write" >> WriteTables.using(parts)
        )


def _plan(files: Sequence[PairFile], workers: int, mapper: Mapper) -> list[_Item]:
    names = _source_names([file.source.path for file in files])
    tables = [file for file in files if file.columns]
    splits = plan_splits([file.source for file in tables], workers, _BATCH_BYTES, mapper=mapper)
    return [
        *(_Item(tables[s.number], names[s.source.path], s.key, s) for s in splits),
        *(_Item(f, names[f.source.path], f"list{n}") for n, f in enumerate(files) if f.list_format),
    ]


def _source_names(paths: Sequence[str]) -> dict[str, str]:
    """Name each source by its file alone, unless that would merge two."""
    names = {path: os.path.basename(path) for path in paths}
    uses = Counter(names.values())
    return {path: name if uses[name] == 1 else path for path, name in names.items()}


def _read(item: _Item) -> Iterator[tuple[str, Pairs, int]]:
    if item.split is None:
        yield item.key, list_pairs(item.file), item.file.source.size
    else:
        for batch in read_split(item.split):
            yield batch.key, table_pairs(item.file, batch), batch.size


def _read_pairs(item: _Item, parts: Parts, language: str) -> Iterator[RowBatch]:
    """Rejects and progress are recorded here, since nothing passes the sum until all is read."""
    for key, pairs, size in _read(item):
        if item.file.holds_fragments:
            counted = count_edits(pairs.table, _common_words(language), item.name)
            yield RowBatch(key, counted, "confusions")
        else:
            yield RowBatch(key, {"pairs": _credited(pairs.table, item.name)}, "pairs")
        if len(pairs.rejects):
            parts.write("rejects", key, pairs.rejects)
        parts.finish(key, bytes=size, pairs=len(pairs.table), rejects=len(pairs.rejects))


def _common_words(language: str) -> pa.Table:
    unigrams = ngram_tables(language)["unigrams"]
    words = unigrams.filter(pc.invert(pc.starts_with(unigrams["word"], "<")))
    return words.sort_by([("count", "descending")]).slice(0, _COMMON_WORDS)


def _credited(pairs: pa.Table, name: str) -> pa.Table:
    if "source" not in pairs.column_names:
        return pairs.append_column("source", pa.repeat(name, len(pairs)))
    sources = pairs["source"].cast(pa.string()).fill_null(name)
    return pairs.set_column(pairs.column_names.index("source"), "source", sources)


def _mistyped_words(parts: Parts) -> float:
    sources = map(read_part, part_files(f"{parts.tables_folder}/sources"))
    return sum(pc.sum(table["mistyped"], min_count=0).as_py() for table in sources)


def _nothing_learnt(files: Sequence[PairFile], parts: Parts) -> str:
    for path in part_files(f"{parts.tables_folder}/rejects")[:1]:
        first = read_part(path).to_pylist()[0]
        return f"{first['source']}, line {first['line']}: {first['reason']}; no typo was read."
    return f"{files[0].source.path}: no pair has a misspelt word, so there is nothing to learn."
