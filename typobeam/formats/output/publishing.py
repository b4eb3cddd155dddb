"""Put a finished folder in place of an earlier one, so that readers see one or the other whole.

A disk renames folders. An object store cannot, so there the new parts join the old under the name
of a new generation, the manifest is replaced by one that names it, and only then do the old go.
A generation is named after its run, and none is deleted while its run may still publish it.
"""

import os
from collections.abc import Mapping
from dataclasses import replace

import pyarrow as pa
from pyarrow import fs

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import count_rows, generation_of, open_folder, read_part
from typobeam.formats.output.parts import AbandonedError, Parts
from typobeam.formats.output.staging import forget_job, remove, unfinished_runs
from typobeam.formats.storage.files import (
    beside,
    copy_file,
    delete_file,
    is_hidden,
    is_local,
    list_folder,
    new_file,
)
from typobeam.formats.storage.stores import StoreError, at_once
from typobeam.formats.text.rejects import warn_of_rejects
from typobeam.schemas.manifest import FILE_NAME, Manifest

Entries = dict[str, fs.FileInfo]


def publish(
    parts: Parts, path: str, target: str, manifest: Manifest, promised: Mapping[str, pa.Schema]
) -> None:
    """Publish at `target`, which the user called `path`, with the rows and totals of the parts."""
    files = _complete_tables(parts, {**promised, **parts.schemas(), **promised})
    rows = {table: count_rows(paths) for table, paths in files.items()}
    # A count whose name starts with an underscore serves only the run itself.
    totals = {name: n for name, n in parts.totals().items() if not name.startswith("_")}
    manifest = replace(manifest, tables=rows, counts={**totals})
    replaceable_entries(path)
    if rows.get("rejects"):
        first = read_part(files["rejects"][0])
        warn_of_rejects(first, rows["rejects"], f"{path.rstrip('/')}/rejects")
    if is_local(target):
        _swap_folders(parts, target, manifest)
    else:
        _switch_generation(parts, files, target, replace(manifest, generation=parts.run))


def delete_old_generations(target: str) -> None:
    """In an object store, delete the parts that are not published and never will be."""
    if is_local(target):
        return
    # In this order: a run whose parts are listed and that is then not unfinished has either
    # failed, or written its manifest already.
    entries, unfinished = list_folder(target, recursive=True), unfinished_runs(target)
    manifest = open_folder(target).manifest
    kept = {*unfinished, manifest.generation}
    old = [
        f"{target}/{name}"
        for name, entry in entries.items()
        if entry.is_file and generation_of(entry.base_name) not in kept
        if "/part-" in name or is_hidden(name)
    ]
    at_once(delete_file, old)
    for name, entry in entries.items():
        if not (entry.is_file or unfinished or name in manifest.tables):
            remove(f"{target}/{name}")


def replaceable_entries(path: str) -> Entries:
    """List what is at a path, having checked that it is an earlier output and nothing else."""
    if is_local(path) and os.path.exists(path) and os.path.samefile(path, os.curdir):
        raise TypobeamError(f"{path} is the current folder. Name a new folder for the output.")
    entries = list_folder(path)
    tables: Mapping[str, int] = {}
    if FILE_NAME in entries:
        try:
            tables = open_folder(path).manifest.tables
        except StoreError:
            raise
        except TypobeamError as error:
            problem = str(error).rpartition(". ")[0]
            raise TypobeamError(f"{problem}. Remove the folder or choose another.") from None
    if FILE_NAME in entries or (entries and not is_local(path)):
        entries = list_folder(path, recursive=True)
    for name, entry in entries.items():
        table, _, part = name.partition("/")
        is_listed = table in tables and (not part or part.startswith("part-") or is_hidden(part))
        # A store's folders are only the beginnings of names, and a killed run may leave parts.
        is_spare = not is_local(path) and (not entry.is_file or generation_of(part))
        if "/" in part or not (is_listed or is_spare or name in (FILE_NAME, ".DS_Store")):
            raise TypobeamError(
                f"{path} holds {name}, which typobeam did not write, so it will not be replaced. "
                "Choose another output."
            )
    return entries


def _complete_tables(parts: Parts, promised: Mapping[str, pa.Schema]) -> dict[str, list[str]]:
    """Clear away the drafts of killed workers, give each table a part, and list the parts."""
    files: dict[str, list[str]] = {table: [] for table in promised}
    for name, entry in list_folder(parts.tables_folder, recursive=True).items():
        path = f"{parts.tables_folder}/{name}"
        if entry.is_file and (is_hidden(name) or name == FILE_NAME):
            delete_file(path)
        elif entry.is_file:
            files.setdefault(name.partition("/")[0], []).append(path)
    for table, schema in promised.items():
        if not files[table]:
            files[table] = [parts.write(table, "empty", schema.empty_table())]
    return files


def _swap_folders(parts: Parts, target: str, manifest: Manifest) -> None:
    with parts.new_file(f"tables/{FILE_NAME}") as file:
        file.write(manifest.to_json())
    forget_job(parts)
    swap_folder(parts.tables_folder, target)


def swap_folder(new: str, target: str) -> None:
    """Rename a folder on a disk to `target`, in place of any that is there."""
    if os.path.exists(target):
        os.rename(target, beside(target, "old"))
    try:
        os.rename(new, target)
    finally:
        finish_swap(target)


def finish_swap(target: str) -> None:
    """Drop the old output if the new one arrived, and put it back if not."""
    old = beside(target, "old")
    if is_local(target) and os.path.exists(old):
        if os.path.exists(target):
            remove(old)
        else:
            os.rename(old, target)


def _switch_generation(
    parts: Parts, files: Mapping[str, list[str]], target: str, manifest: Manifest
) -> None:
    """The staged parts are copied and not moved, so that an interrupted run can resume."""
    ending = f".g{manifest.generation}.parquet"
    copies = {
        path: f"{target}/{table}/{path.rpartition('/')[2].removesuffix('.parquet')}{ending}"
        for table, paths in files.items()
        for path in paths
    }
    try:
        try:
            at_once(lambda path: copy_file(path, copies[path]), copies)
        except FileNotFoundError:
            parts.check_owner()
            raise
        # If the folder is still ours, nothing was removed from it while it was listed and copied.
        parts.check_owner()
    except AbandonedError:
        at_once(delete_file, copies.values())
        raise
    with new_file(f"{target}/{FILE_NAME}") as file:
        file.write(manifest.to_json())
