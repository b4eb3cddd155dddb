"""Decide which files are corrected, which are only copied, and what each is called."""

import logging
import posixpath
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import NamedTuple

from pyarrow import fs

from typobeam.errors import TypobeamError
from typobeam.formats.input import paths
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import TABLE_SUFFIXES, EmptyInputError, Source, open_text
from typobeam.formats.storage import files
from typobeam.formats.storage.git import unignored_files
from typobeam.formats.storage.stores import StoreError
from typobeam.formats.text.encodings import normalise
from typobeam.formats.text.prose.sniffing import markup_in, reads_as_prose

_PROSE_SUFFIXES = dict.fromkeys(["", ".txt", ".text", ".log"], "text")
_PROSE_SUFFIXES |= dict.fromkeys([".md", ".markdown", ".rmd", ".qmd"], "markdown")
_PROSE_SUFFIXES |= {".mdx": "mdx", ".rst": "rst", ".rest": "rst"}
_PROSE_SUFFIXES |= dict.fromkeys([".html", ".htm", ".xhtml"], "html")
_PROSE_SUFFIXES |= dict.fromkeys([".srt", ".vtt", ".sbv", ".ass", ".ssa"], "subtitles")
_CORRECTED_SUFFIXES = {*_PROSE_SUFFIXES, *TABLE_SUFFIXES, ".parquet", ".xlsx", ".xlsm"}
_CODE_NAMES = {"makefile", "dockerfile", "gemfile", "rakefile", "jenkinsfile", "procfile"}
_CODE_NAMES |= {"requirements.txt", "cmakelists.txt", "robots.txt"}
_SAMPLE_BYTES = 1 << 16

_log = logging.getLogger(__name__)


class File(NamedTuple):
    name: str
    """Within the output, or within its archive."""
    location: str
    number: int | None = None
    """Its place among the sources, if it is corrected."""
    members: tuple["File", ...] = ()

    def numbers(self) -> list[int]:
        """The numbers of the sources that are corrected: this file's, or its members'."""
        return [each.number for each in (self, *self.members) if each.number is not None]


@dataclass
class Plan:
    is_folder: bool
    files: list[File] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    """What the output must not replace."""
    force: bool = False
    """Whether the output may replace a folder that is no earlier rewrite."""


def plan_rewrite(patterns: Sequence[str], output: str | None, settings: ReadSettings) -> Plan:
    """One file gives a file. Anything else gives a folder, of the shape that the inputs lie in."""
    named = [path for pattern in patterns or [files.STDIN] for path in _named(pattern)]
    is_folder = len(named) > 1 or _is_folder(named[0]) or named != list(patterns or named)
    if is_folder and (output is None or files.STDIN in named):
        raise TypobeamError("--rewrite makes a folder of several files. Name them, and it with -o.")
    planner = _Planner(Plan(is_folder), settings)
    if not is_folder:
        planner.add(named[0], posixpath.basename(named[0]), is_named=True)
        _warn_of_other_format(named[0], output or "")
        return planner.finish()
    tops = [files.absolute(p if _is_folder(p) else posixpath.dirname(p) or ".") for p in named]
    root = common_folder(tops)
    explicit = set(named)
    for path, kind in _walk(named, files.absolute(output or "")).items():
        name = files.absolute(path).removeprefix(root).lstrip("/")
        if kind == fs.FileType.File:
            planner.add(path, name, is_named=path in explicit)
        elif kind == fs.FileType.Directory:
            planner.plan.folders.append(name)
        else:
            _log.warning("%s is neither a file nor a folder, and is left out.", path)
    return planner.finish()


def plan_preview(patterns: Sequence[str], settings: ReadSettings) -> Plan:
    """Plan to show the changes to files where they lie, but for those that Git ignores."""
    named = [path for pattern in patterns or [files.STDIN] for path in _named(pattern)]
    planner = _Planner(Plan(len(named) > 1 or _is_folder(named[0])), settings, is_preview=True)
    found: dict[str, tuple[str, bool]] = {}
    for top in named:
        if not _is_folder(top):
            found[files.absolute(top)] = top, True
            continue
        for name in unignored_files(top):
            if not files.is_hidden(name):
                path = f"{top.rstrip('/')}/{name}".removeprefix("./")
                found.setdefault(files.absolute(path), (path, False))
    for path, is_named in found.values():
        planner.add(path, posixpath.basename(path), is_named)
    return planner.finish()


def _warn_of_other_format(path: str, output: str) -> None:
    def ending(name: str) -> tuple[str, str]:
        return files.suffix(name), posixpath.splitext(name)[1].lower()

    is_telling = files.suffix(output) in (*TABLE_SUFFIXES, ".parquet", ".xlsx")
    if is_telling and files.suffix(path) and ending(path) != ending(output):
        _log.warning("%s gets the format and compression of %s, whatever its name.", output, path)


def _named(pattern: str) -> list[str]:
    return (
        [pattern]
        if paths.split_member(pattern)[1] or _is_folder(pattern)
        else files.expand([pattern])
    )


def common_folder(folders: Sequence[str]) -> str:
    """Return the deepest folder that holds them all, on a disk or in an object store."""
    steps = zip(*(folder.split("/") for folder in folders), strict=False)
    return "/".join(step[0] for step in takewhile(lambda step: len(set(step)) == 1, steps))


def _is_folder(path: str) -> bool:
    return path != files.STDIN and files.describe(path).type == fs.FileType.Directory


def _walk(named: Sequence[str], output: str) -> dict[str, fs.FileType]:
    """List each path once, with what it is. An earlier output within the input is left out."""
    found: dict[str, tuple[str, fs.FileType]] = {}
    ours = f"{output}/", files.beside(output, "")
    for top in named:
        if not _is_folder(top):
            found[files.absolute(top)] = top, fs.FileType.File
            continue
        is_apart = not f"{files.absolute(top)}/".startswith(ours)
        for name, entry in files.list_folder(top, recursive=True).items():
            path = f"{top.rstrip('/')}/{name}"
            if not (is_apart and f"{files.absolute(path)}/".startswith(ours)):
                found.setdefault(files.absolute(path), (path, entry.type))
    return dict(found.values())


@dataclass
class _Planner:
    plan: Plan
    settings: ReadSettings
    is_preview: bool = False
    unread: list[TypobeamError] = field(default_factory=list)
    other_kinds: list[str] = field(default_factory=list)

    def add(self, path: str, name: str, is_named: bool) -> None:
        self.plan.inputs.append(paths.split_member(path)[0])
        if self.is_preview and paths.is_archive(path) and is_named:
            raise _not_previewed(path)
        if self.is_preview or not paths.is_archive(path) or files.is_hidden(name):
            self.plan.files.append(self._file(path, name, is_named))
            return
        members = (self._file(f"{path}/{name}", name, False) for name in paths.members(path))
        self.plan.files.append(File(name, files.absolute(path), None, tuple(members)))

    def finish(self) -> Plan:
        is_idle = not self.plan.sources and not self.is_preview
        if self.unread and (self.settings.strict or not self.plan.sources):
            raise self.unread[0]
        if self.other_kinds and is_idle:
            raise TypobeamError(
                f"found no prose or tables, only files such as {self.other_kinds[0]}. "
                "--format says how to read them."
            )
        done = "Passed over" if self.is_preview else "Copied unchanged"
        for error in self.unread:
            _log.warning("%s: %s", done, error)
        if count := len(self.other_kinds):
            _log.info(
                "%s, being neither prose nor tables: %s (%s%s).",
                done,
                "1 file" if count == 1 else f"{count:,} files",
                ", ".join(self.other_kinds[:3]),
                ", ..." * (count > 3),
            )
        return self.plan

    def _file(self, path: str, name: str, is_named: bool) -> File:
        copied = File(name, location := paths.rereadable(path))
        if not is_named and files.is_hidden(name):
            return copied
        if not (is_named or self.settings.format or _holds_prose(path)):
            self.other_kinds.append(path)
            return copied
        try:
            source = self._open(path, location, may_be_prose=self.plan.is_folder or not is_named)
            _refuse_counted(source)
            if self.is_preview and (source.compressed or source.format in ("parquet", "xlsx")):
                raise _not_previewed(path)
        except EmptyInputError:
            return copied
        except TypobeamError as error:
            if is_named or isinstance(error, StoreError):
                raise
            self.unread.append(error)
            return copied
        if source.format == "text" and not self.settings.format:
            sample = next(normalise(source.chunks(_SAMPLE_BYTES), source.form), b"")
            text = sample.decode(errors="replace").removeprefix("\ufeff")
            markup = markup_in(text) if files.suffix(path) in ("", ".txt", ".text") else None
            if not (is_named or markup or reads_as_prose(text)):
                self.other_kinds.append(path)
                return copied
            source = replace(source, format=markup or "text")
        self.plan.sources.append(replace(source, keeps_blocks=True))
        return copied._replace(number=len(self.plan.sources) - 1)

    def _open(self, path: str, location: str, may_be_prose: bool) -> Source:
        settings, kind = self.settings, _PROSE_SUFFIXES.get(files.suffix(path))
        names_table = settings.column or settings.delimiter
        if kind and not settings.format and (may_be_prose or not names_table):
            # Among several files, the named column is in the tables and not in the notes.
            if kind == "text" and names_table:
                with suppress(TypobeamError):
                    return open_text(path, settings, False, location)
            settings = replace(settings, format=kind)
        return open_text(path, settings, False, location)


def _not_previewed(path: str) -> TypobeamError:
    return TypobeamError(
        f"{path} is packed or binary, so --diff and --check cannot show its lines. "
        "With -o FOLDER in their place, the table edits lists its corrections."
    )


def _refuse_counted(source: Source) -> None:
    if source.format == "wet":
        raise TypobeamError(
            f"{source.path} is a web archive, whose records state their lengths. "
            "Save its text first."
        )


def _holds_prose(path: str) -> bool:
    """Tell documents and tables from code, pictures and the like, by name and first bytes."""
    if files.suffix(path) not in _CORRECTED_SUFFIXES:
        return False
    if posixpath.basename(path).lower() in _CODE_NAMES:
        return False
    with paths.open_input(path) as file:
        return file.read(2) != b"#!"
