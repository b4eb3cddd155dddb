"""A command's output, be it a folder, a file or stdout: it appears whole or not at all."""

import logging
import os
import tempfile
import uuid
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyarrow import fs

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import count_rows, is_folder, open_folder, part_files, read_part
from typobeam.formats.output.parts import Parts
from typobeam.formats.output.staging import beside, fingerprint, forget_job, locked, remove, staged
from typobeam.formats.output.writers import is_file_output, row_writer
from typobeam.formats.storage.files import (
    describe,
    display_name,
    is_hidden,
    is_local,
    list_folder,
    locate,
    new_file,
    refuse_overwrite,
)
from typobeam.formats.text.rejects import warn_of_rejects
from typobeam.schemas.manifest import FILE_NAME, Manifest
from typobeam.schemas.tables import REJECTS

_log = logging.getLogger(__name__)


@contextmanager
def output_folder(
    path: str,
    command: str,
    settings: Mapping[str, Any],
    inputs: Sequence[str],
    tables: Mapping[str, pa.Schema] | None = None,
    resume: bool = False,
) -> Iterator[Parts]:
    """Collect parts, and on a clean exit put them at `path` with a manifest.

    `tables` appear even if nothing is written to them. With `resume`, the finished parts of an
    interrupted run with the same settings and inputs are there from the start.
    """
    if is_file_output(path):
        raise TypobeamError(f"{path}: {command} writes a folder. Name one without a suffix.")
    with _claimed(path, inputs) as target:
        job = fingerprint([command, settings], inputs) if resume else None
        with staged(target, job) as parts:
            yield parts
            names = [display_name(name) for name in inputs]
            manifest = Manifest(command, dict(settings), names, {}, dict(parts.totals()))
            _publish(parts, path, manifest, tables or {})


def check_folder(path: str) -> None:
    """Raise now what `publish_parts` would raise after all the work."""
    if is_file_output(path):
        raise TypobeamError(f"{path}: the output is a folder. Name one without a suffix.")
    with _claimed(path, ()):
        pass


def publish_parts(
    parts: Parts,
    keys: Container[str],
    path: str,
    manifest: Manifest,
    tables: Mapping[str, pa.Schema],
) -> None:
    """Put the parts with these keys at `path`, for a pipeline that no command has launched.

    `manifest` names the pipeline and lists the rows that it wrote. To do this twice does no harm.
    """
    with _claimed(path, manifest.inputs) as target:
        if is_folder(path) and open_folder(path).manifest.settings == manifest.settings:
            return
        system, _ = locate(parts.root)
        for name, entry in list_folder(parts.tables_folder, recursive=True).items():
            key = name.rpartition("/part-")[2].removesuffix(".parquet")
            if entry.is_file and key not in keys:
                system.delete_file(entry.path)
        _publish(parts, path, manifest, tables)
        remove(beside(target, "pipelines"))


def pipeline_parts(path: str) -> Parts:
    """Name a staging folder for one pipeline. The next to be published clears away them all."""
    return Parts(f"{beside(_target(path), 'pipelines')}/{uuid.uuid4().hex}", is_watched=False)


@contextmanager
def _claimed(path: str, inputs: Sequence[str]) -> Iterator[str]:
    target = _target(path)
    refuse_overwrite(path, inputs)
    if describe(path).type not in (fs.FileType.NotFound, fs.FileType.Directory):
        raise TypobeamError(f"{path} is a file, and the output is a folder. Choose another name.")
    with locked(target, path):
        _finish_swap(target)
        _refuse_foreign(path)
        yield target


def _publish(parts: Parts, path: str, manifest: Manifest, tables: Mapping[str, pa.Schema]) -> None:
    rows = _complete_tables(parts, tables)
    if manifest.tables and rows != manifest.tables:
        raise TypobeamError(
            f"{path}: parts are missing from {parts.root}. The output must be on storage that all "
            "workers share, and one pipeline must write it at a time."
        )
    with new_file(f"{parts.tables_folder}/{FILE_NAME}") as file:
        file.write(replace(manifest, tables=rows).to_json())
    _refuse_foreign(path)
    if rows.get("rejects"):
        first = read_part(part_files(f"{parts.tables_folder}/rejects")[0])
        warn_of_rejects(first, rows["rejects"], f"{path.rstrip('/')}/rejects")
    forget_job(parts)
    _swap(parts.tables_folder, _target(path))


@contextmanager
def output_rows(
    target: str | None,
    command: str,
    settings: Mapping[str, Any],
    inputs: Sequence[str],
    tables: Mapping[str, pa.Schema],
    rows: str = "lines",
    text: str = "corrected",
    resume: bool = False,
    drop: Sequence[str] = ("source", "line"),
    quoted: bool = False,
) -> Iterator[Parts]:
    """Collect parts for a folder, for one file or, with no target, for stdout.

    A file gets the table `rows` in the order of its keys, less the columns in `drop`. `text` and
    `quoted` are as in `row_writer`.
    """
    if target is not None and not is_file_output(target):
        with output_folder(target, command, settings, inputs, tables, resume) as parts:
            yield parts
        return
    schema = pa.schema(field for field in tables[rows] if field.name not in drop)
    job = fingerprint([command, settings], inputs) if resume else None
    with _staged_for_file(target, inputs, job) as parts:
        yield parts
        with row_writer(target, schema, text, inputs, quoted) as write:
            for path in part_files(f"{parts.tables_folder}/{rows}"):
                write(read_part(path, schema))
            _export_rejects(parts, target, inputs)


@contextmanager
def _staged_for_file(target: str | None, inputs: Sequence[str], job: str | None) -> Iterator[Parts]:
    if target is None:
        temporary = tempfile.TemporaryDirectory(prefix="typobeam-", ignore_cleanup_errors=True)
        with temporary as folder, staged(f"{folder}/stdout", None) as parts:
            yield parts
        return
    refuse_overwrite(target, inputs)
    if describe(target).type == fs.FileType.Directory:
        raise TypobeamError(f"{target} is a folder. Choose another name for the file.")
    with locked(_target(target), target), staged(_target(target), job) as parts:
        yield parts


def _export_rejects(parts: Parts, target: str | None, inputs: Sequence[str]) -> None:
    files = part_files(f"{parts.tables_folder}/rejects")
    path = f"{target}.rejects.jsonl"
    if count := count_rows(files):
        warn_of_rejects(read_part(files[0]), count, path if target else None)
    if target is None:
        return
    if count:
        with row_writer(path, REJECTS, inputs=inputs) as write:
            for part in files:
                write(read_part(part, REJECTS))
    elif describe(path).is_file:
        _log.info("%s is from an earlier run; this one rejected nothing.", path)


def _target(path: str) -> str:
    if not path:
        raise TypobeamError("the output has an empty name.")
    system, inner = locate(path)
    return os.path.realpath(inner) if system.type_name == "local" else path.rstrip("/")


def _refuse_foreign(path: str) -> None:
    """Stop unless the place is free, or holds an earlier output and nothing else."""
    if describe(path).type == fs.FileType.NotFound:
        return
    if is_local(path) and os.path.samefile(path, os.curdir):
        raise TypobeamError(f"{path} is the current folder. Name a new folder for the output.")
    ours = {".DS_Store"}
    if is_folder(path):
        try:
            tables = open_folder(path).manifest.tables
        except TypobeamError as error:
            problem = str(error).rpartition(". ")[0]
            raise TypobeamError(f"{problem}. Remove the folder or choose another.") from None
        ours |= {FILE_NAME, *tables}
        for table in tables:
            names = list_folder(f"{path}/{table}")
            ours |= {f"{table}/{n}" for n in names if n.startswith("part-") or is_hidden(n)}
    for name in list_folder(path, recursive=True) if is_folder(path) else list_folder(path):
        if name not in ours:
            raise TypobeamError(
                f"{path} holds {name}, which typobeam did not write, so it will not be replaced. "
                "Choose another output."
            )


def _complete_tables(parts: Parts, promised: Mapping[str, pa.Schema]) -> dict[str, int]:
    """Clear away the drafts of killed workers, give each table a part, and count the rows."""
    system, _ = locate(parts.root)
    for name, entry in list_folder(parts.tables_folder, recursive=True).items():
        if entry.is_file and (is_hidden(name) or name == FILE_NAME):
            system.delete_file(entry.path)
    rows = {}
    for table in dict.fromkeys([*promised, *list_folder(parts.tables_folder)]):
        folder = f"{parts.tables_folder}/{table}"
        if table in promised and not part_files(folder):
            parts.write(table, "empty", promised[table].empty_table())
        rows[table] = count_rows(part_files(folder))
    return rows


def _swap(new: str, target: str) -> None:
    if is_local(target):
        if os.path.exists(target):
            os.rename(target, beside(target, "old"))
        try:
            os.rename(new, target)
        finally:
            _finish_swap(target)
        return
    # An object store cannot rename a folder, but readers trust nothing until the manifest is there.
    system, inner = locate(target)
    remove(target)
    entries = list_folder(new, recursive=True)
    for name in sorted(entries, key=lambda name: name == FILE_NAME):
        if entries[name].is_file:
            system.create_dir(os.path.dirname(f"{inner}/{name}"))
            system.move(entries[name].path, f"{inner}/{name}")


def _finish_swap(target: str) -> None:
    """Drop the old output if the new one arrived, and put it back if not."""
    old = beside(target, "old")
    if is_local(target) and os.path.exists(old):
        if os.path.exists(target):
            remove(old)
        else:
            os.rename(old, target)
