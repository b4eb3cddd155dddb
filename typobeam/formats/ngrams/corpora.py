"""Tell what each input of `count` is: text, a list of counts, an ARPA model or earlier tables."""

import logging
import posixpath
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from typobeam.formats.input.folders import Folder, is_folder, open_folder
from typobeam.formats.input.headers import TEXT_NAMES
from typobeam.formats.input.paths import expand_inputs
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import (
    EmptyInputError,
    Source,
    open_source,
    open_sources,
    open_text,
    whole_lines,
)
from typobeam.formats.ngrams.count_lists import Layout, sniff_layout
from typobeam.formats.ngrams.model_files import ArpaFile
from typobeam.formats.storage import files
from typobeam.model.ngrams.backoff_tables import orders_in
from typobeam.schemas.manifest import FILE_NAME

_SAMPLE_LINES = 500

_log = logging.getLogger(__name__)


@dataclass
class Corpora:
    """The inputs of `count`, sorted by kind."""

    paths: list[str] = field(default_factory=list)
    """Every file and folder, as the user named it."""
    sources: list[Source] = field(default_factory=list)
    layouts: dict[str, Layout] = field(default_factory=dict)
    """By location, for those sources that are lists of counts."""
    models: list[ArpaFile] = field(default_factory=list)
    folders: list[Folder] = field(default_factory=list)
    order: int = 0
    """The highest among the models and the folders."""


def find_inputs(patterns: Sequence[str]) -> list[str]:
    """Expand globs and folders to files, but keep whole each folder that `count` wrote."""
    paths = expand_inputs(patterns)
    parents = [posixpath.dirname(path) for path in paths if path.endswith(f"/{FILE_NAME}")]
    for folder in parents:
        if files.list_folder(f"{folder}/unigrams"):
            paths = [path for path in paths if not path.startswith(f"{folder}/")] + [folder]
    return paths


def open_corpora(patterns: Sequence[str], read_settings: ReadSettings) -> Corpora:
    """Open all inputs. Naming a format, column or delimiter says that the files are text."""
    corpora = Corpora(find_inputs(patterns or [files.STDIN]))
    for path in corpora.paths:
        try:
            _add(corpora, path, read_settings)
        except EmptyInputError:
            if len(corpora.paths) == 1:
                raise
            _log.warning("%s is empty.", path)
    _report_layouts(corpora)
    return corpora


def _add(corpora: Corpora, path: str, read_settings: ReadSettings) -> None:
    if path != files.STDIN and is_folder(path):
        corpora.folders.append(folder := open_folder(path))
        corpora.order = max(corpora.order, len(orders_in(folder.manifest.tables)))
        return
    if read_settings.format or read_settings.column or read_settings.delimiter:
        corpora.sources += open_sources([path], read_settings, other_columns=False)
        return
    source = open_source(path, replace(read_settings, format="text"))
    if model := ArpaFile.sniff(source):
        corpora.models.append(model)
        corpora.order = max(corpora.order, model.order)
        return
    if source.format == "text":
        sample = next(whole_lines(source)).text[:_SAMPLE_LINES]
        if not _names_text(sample) and (layout := sniff_layout(sample, source.path)):
            corpora.sources.append(source)
            corpora.layouts[source.location] = layout
            return
    if source.format == "text" and files.suffix(path) in ("", ".txt"):
        corpora.sources.append(source)
    else:
        corpora.sources.append(open_text(path, read_settings, False, source.location))


def _names_text(sample: pa.Array) -> bool:
    """Tell a header such as `text,label`, whose rows may look like words and their counts."""
    cells = re.split(r'["\s]*[\t,;]["\s]*', sample[0].as_py().lower().strip('" '))
    return any(cell in TEXT_NAMES for cell in cells) and not any(map(str.isdigit, cells))


def _report_layouts(corpora: Corpora) -> None:
    lists = [source for source in corpora.sources if source.location in corpora.layouts]
    for layout in dict.fromkeys(corpora.layouts.values()):
        first, *others = (each.path for each in lists if corpora.layouts[each.location] == layout)
        _log.info(
            "%s%s: reading %s. --format text would count the lines as text.",
            first,
            f" and {len(others):,} more" if others else "",
            layout.name,
        )
