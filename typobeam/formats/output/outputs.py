"""A command's output, be it a folder, a file or stdout: it appears whole or not at all."""

import logging
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
from pyarrow import fs

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import count_rows, is_folder, open_folder, part_files, read_part
from typobeam.formats.output.parts import Parts
from typobeam.formats.output.publishing import (
    delete_old_generations,
    finish_swap,
    publish,
    replaceable_entries,
)
from typobeam.formats.output.staging import close_staging, fingerprint, locked, staged
from typobeam.formats.output.writers import is_file_output, row_writer
from typobeam.formats.storage.files import (
    describe,
    display_name,
    list_folder,
    locate,
    refuse_overwrite,
)
from typobeam.formats.text.rejects import all_rejected, warn_of_rejects
from typobeam.schemas.manifest import Manifest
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
        with staged(target, job, path) as parts:
            yield parts
            refuse_all_rejected(parts)
            names = [display_name(name) for name in inputs]
            publish(parts, path, target, Manifest(command, dict(settings), names, {}), tables or {})
        delete_old_generations(target)


def check_folder(path: str, inputs: Sequence[str]) -> None:
    """Raise now what `publish_parts` would raise after all the work."""
    if is_file_output(path):
        raise TypobeamError(f"{path}: the output is a folder. Name one without a suffix.")
    with _claimed(path, inputs):
        pass


def publish_parts(
    parts: Parts,
    path: str,
    inputs: Sequence[str],
    tables: Mapping[str, pa.Schema],
    settings: Mapping[str, Any],
) -> None:
    """End a run as `output_folder` does, for a pipeline that no command is waiting for."""
    with _claimed(path, inputs) as target:
        manifest = Manifest(
            "pipeline", {**settings, "pipeline": parts.run}, sorted(set(inputs)), {}
        )
        publish(parts, path, target, manifest, tables)
        close_staging(parts, target)
        delete_old_generations(target)


def is_published(parts: Parts, path: str) -> bool:
    """Tell whether `publish_parts` has put these parts at `path`."""
    return is_folder(path) and open_folder(path).manifest.settings.get("pipeline") == parts.run


@contextmanager
def _claimed(path: str, inputs: Sequence[str]) -> Iterator[str]:
    target = resolve_target(path)
    refuse_overwrite(path, inputs)
    if describe(path).type not in (fs.FileType.NotFound, fs.FileType.Directory):
        raise TypobeamError(f"{path} is a file, and the output is a folder. Choose another name.")
    with locked(target, path):
        finish_swap(target)
        replaceable_entries(path)
        yield target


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
    `quoted` are as in `row_writer`. If `tables` lacks it, it has the schema that was declared.
    """
    if target is not None and not is_file_output(target):
        with output_folder(target, command, settings, inputs, tables, resume) as parts:
            yield parts
        return
    job = fingerprint([command, settings], inputs) if resume else None
    with _staged_for_file(target, inputs, job) as parts:
        yield parts
        refuse_all_rejected(parts)
        whole = tables[rows] if rows in tables else parts.schemas()[rows]
        schema = pa.schema(field for field in whole if field.name not in drop)
        text = schema.names[0] if len(schema) == 1 else text
        with row_writer(target, schema, text, inputs, quoted) as write:
            for path in part_files(f"{parts.tables_folder}/{rows}"):
                write(read_part(path, schema))
            parts.check_owner()
            _export_rejects(parts, target, inputs)


@contextmanager
def _staged_for_file(target: str | None, inputs: Sequence[str], job: str | None) -> Iterator[Parts]:
    if target is None:
        temporary = tempfile.TemporaryDirectory(prefix="typobeam-", ignore_cleanup_errors=True)
        with temporary as folder, staged(f"{folder}/stdout", None, "stdout") as parts:
            yield parts
        return
    refuse_overwrite(target, inputs)
    if describe(target).type == fs.FileType.Directory:
        raise TypobeamError(f"{target} is a folder. Choose another name for the file.")
    resolved = resolve_target(target)
    with locked(resolved, target), staged(resolved, job, target) as parts:
        yield parts


def refuse_all_rejected(parts: Parts) -> None:
    """A run that could read nothing has failed, and leaves any earlier output alone."""
    rejects = part_files(f"{parts.tables_folder}/rejects")
    if not (count := count_rows(rejects)):
        return
    tables = list_folder(parts.tables_folder).keys() - {"rejects", "sources"}
    rows = (count_rows([part]) for t in tables for part in part_files(f"{parts.tables_folder}/{t}"))
    # Plain text keeps its rejected lines in place, so there only the totals tell.
    if parts.totals().get("rows") == 0 or not any(rows):
        raise all_rejected(read_part(rejects[0]), count)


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


def resolve_target(path: str) -> str:
    """Spell an output's path in full, with links followed."""
    if not path:
        raise TypobeamError("the output has an empty name.")
    system, inner = locate(path)
    if system.type_name == "local":
        return os.path.realpath(inner)
    if path.rstrip("/").count("/") < 3:
        raise TypobeamError(f"{path} is a whole bucket. Name an output inside it.")
    return path.rstrip("/")
