"""Read pairs of typed and intended text, from tables and from published lists of typos."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import is_folder, open_folder
from typobeam.formats.input.paths import expand_inputs
from typobeam.formats.input.settings import Batch, ReadSettings
from typobeam.formats.input.sources import Source, as_table, open_source, whole_lines
from typobeam.formats.input.splits import read_batches
from typobeam.formats.pairs.direction import vote
from typobeam.formats.pairs.lists import ListFormat, Pair, recognise
from typobeam.formats.pairs.pair_columns import PairColumns, find_pair_columns
from typobeam.formats.text.lines import HEAD_BYTES
from typobeam.formats.text.rejects import Reject, all_rejected, reject_table
from typobeam.schemas.tables import REJECTS

PAIRS = pa.schema(
    [("line", pa.int64()), ("typed", pa.string()), ("intended", pa.string()), ("count", pa.int64())]
)

_SAMPLE_PAIRS = 5000
_log = logging.getLogger(__name__)


class Pairs(NamedTuple):
    table: pa.Table
    rejects: pa.Table


@dataclass(frozen=True)
class PairFile:
    """A table with its `columns`, or a list with its `list_format`."""

    source: Source
    columns: PairColumns | None = None
    list_format: ListFormat | None = None
    swapped: bool = False

    @property
    def holds_fragments(self) -> bool:
        """Whether its pairs are pieces of words, and not whole words."""
        return self.list_format is not None and self.list_format.fragments


def open_pairs(
    patterns: Sequence[str],
    read_settings: ReadSettings | None = None,
    typed: str | None = None,
    intended: str | None = None,
    language: str = "en",
) -> list[PairFile]:
    """Open files, globs, folders of files and typobeam's own folders, and settle their sides."""
    read_settings = read_settings or ReadSettings()
    found = []
    for pattern in patterns:
        if is_folder(pattern):
            files = [
                _open(part, read_settings, typed, intended, language) for part in _parts(pattern)
            ]
            name = pattern.rstrip("/")
            found += [replace(file, source=replace(file.source, path=name)) for file in files]
        else:
            found += [
                _open(path, read_settings, typed, intended, language)
                for path in expand_inputs([pattern])
            ]
    return found


def read_pairs(
    path: str,
    read_settings: ReadSettings | None = None,
    typed: str | None = None,
    intended: str | None = None,
    language: str = "en",
) -> Pairs:
    """Read whole all the pairs of words or sentences at a path."""
    files = open_pairs([path], read_settings, typed, intended, language)
    if any(file.holds_fragments for file in files):
        raise TypobeamError(f"{path} counts single edits, and holds no whole words to compare.")
    parts = [Pairs(PAIRS.empty_table(), REJECTS.empty_table())]
    parts += [pairs for file in files for pairs in _stream(file)]
    table, rejects = map(pa.concat_tables, zip(*parts, strict=True))
    if len(table) == 0 and len(rejects):
        raise all_rejected(rejects, len(rejects))
    if len(table) == 0:
        raise TypobeamError(f"{path} holds no pairs.")
    return Pairs(table.combine_chunks(), rejects)


def _parts(path: str) -> list[str]:
    folder = open_folder(path)
    for table in ("pairs", "sentences", "misspellings", "lines"):
        if table in folder.manifest.tables:
            return folder.files(table)
    raise TypobeamError(f"{path} was made by {folder.manifest.command}, and holds no pairs.")


def _open(
    path: str, read_settings: ReadSettings, typed: str | None, intended: str | None, language: str
) -> PairFile:
    named = next((name for name in (typed, intended) if name and not name.isdecimal()), None)
    read_settings = replace(read_settings, column=named)
    source = open_source(path, read_settings)
    if source.format in ("text", "delimited") and not (read_settings.delimiter or named):
        head = next(whole_lines(source)).text.to_pylist()
        if found := recognise(head[:_SAMPLE_PAIRS]):
            file = PairFile(source, list_format=found)
            if not found.either_way:
                return file
            if typed or intended:
                return replace(file, swapped=typed == "2" or intended == "1")
            return _settle_sides(file, ("the left side", "the right side"), language)
    if source.format == "text":
        source = _as_pair_table(source, read_settings)
    first = next(read_batches([replace(source, strict=False)], HEAD_BYTES), None)
    sample = first.columns if first else source.schema.empty_table()
    columns = find_pair_columns(sample, source.path, typed, intended)
    if columns.times == "3":
        _log.info("%s: taking column 3 as how often each pair was seen.", source.path)
    sides = f"column {columns.typed}", f"column {columns.intended}"
    file = PairFile(source, columns)
    return _settle_sides(file, sides, language) if columns.is_guess else file


def _as_pair_table(source: Source, read_settings: ReadSettings) -> Source:
    table = as_table(source, read_settings)
    if len(table.names) == 1 and not read_settings.delimiter:
        widths = pc.list_value_length(pc.utf8_split_whitespace(next(whole_lines(source)).text))
        if pc.mode(widths)[0]["mode"].as_py() in (2, 3):
            return as_table(source, replace(read_settings, delimiter=" "))
    return table


def _settle_sides(file: PairFile, sides: tuple[str, str], language: str) -> PairFile:
    lenient = replace(file, source=replace(file.source, strict=False))
    sample = next(_stream(lenient), Pairs(PAIRS.empty_table(), None)).table
    sample = sample.take(pa.array(range(0, len(sample), len(sample) // _SAMPLE_PAIRS + 1), "int64"))
    votes = vote(sample["typed"].to_pylist(), sample["intended"].to_pylist(), language)
    if not votes.is_clear:
        raise TypobeamError(
            f"{file.source.path}: cannot tell whether {sides[0]} or {sides[1]} holds the mistakes. "
            "Say which with --typed 1 or --typed 2."
        )
    swapped = votes.right > votes.left
    _log.info(
        "%s: taking %s as typed, since it has the rarer word in %d of %d pairs compared. "
        "--typed overrides this.",
        file.source.path,
        sides[swapped],
        max(votes.left, votes.right),
        votes.differing,
    )
    return replace(file, swapped=swapped)


def _stream(file: PairFile) -> Iterator[Pairs]:
    if file.list_format is not None:
        yield list_pairs(file)
    else:
        yield from (table_pairs(file, batch) for batch in read_batches([file.source]))


def list_pairs(file: PairFile) -> Pairs:
    """Read a list whole, since its lines may depend on those before them."""
    assert file.list_format is not None
    rejects: list[Reject] = []
    pairs = []
    for item in file.list_format.parse(_list_lines(file, rejects)):
        if isinstance(item, Pair):
            pairs.append(item)
        else:
            rejects.append(item)
    columns = list(map(list, zip(*pairs, strict=True))) or [[]] * len(PAIRS)
    return _finish(file, pa.table(columns, PAIRS), rejects)


def _list_lines(file: PairFile, rejects: list[Reject]) -> Iterable[tuple[int, str]]:
    for lines in whole_lines(file.source):
        rejects += lines.rejects
        damaged = {reject.line for reject in lines.rejects}
        for number, line in enumerate(lines.text.to_pylist(), lines.first_line):
            if line.strip() and number not in damaged:
                yield number, line.rstrip() if file.holds_fragments else line.strip()


def table_pairs(file: PairFile, batch: Batch) -> Pairs:
    """Take the pairs from a table's batch, rejecting rows with a null side or a bad count."""
    assert file.columns is not None
    typed, intended = (batch.columns[name].cast(pa.string()) for name in file.columns[:2])
    if file.source.format == "delimited" and file.source.dialect.delimiter != "\t":
        typed, intended = pc.utf8_trim(typed, " "), pc.utf8_trim(intended, " ")
    counts = pa.repeat(1, len(typed))
    if file.columns.times is not None:
        spelt = pc.utf8_trim_whitespace(batch.columns[file.columns.times].cast(pa.string()))
        spelt = pc.replace_substring_regex(spelt, r"[.,]0{1,2}$|[, \x{a0}](\d\d\d)", r"\1")
        counts = pc.if_else(pc.match_substring_regex(spelt, r"^[0-9]{1,15}$"), spelt, None)
    table = pa.table([batch.lines, typed, intended, counts], PAIRS.names).cast(PAIRS)
    rejects = [Reject(*list(row.values())[1:]) for row in batch.rejects.to_pylist()]
    is_whole = pc.and_(pc.and_(typed.is_valid(), intended.is_valid()), counts.is_valid())
    for row in table.filter(pc.invert(is_whole)).to_pylist():
        reason = "the count is not a whole number" if row["count"] is None else "a side is null"
        rejects.append(
            Reject(row["line"], reason, f"{row['typed'] or ''}\t{row['intended'] or ''}")
        )
    return _finish(file, table.filter(is_whole), rejects)


def _finish(file: PairFile, table: pa.Table, rejects: list[Reject]) -> Pairs:
    if file.swapped:
        table = table.select(["line", "intended", "typed", "count"]).rename_columns(PAIRS.names)
    return Pairs(table, reject_table(file.source.path, rejects, file.source.strict))
