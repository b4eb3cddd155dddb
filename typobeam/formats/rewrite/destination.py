"""Where rewritten files go: stdout, a file or a folder, which appears whole or not at all."""

import mimetypes
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from pyarrow import fs

from typobeam.errors import TypobeamError
from typobeam.formats.input.paths import is_archive, open_input, split_member
from typobeam.formats.output.outputs import resolve_target
from typobeam.formats.output.parts import Parts
from typobeam.formats.output.publishing import finish_swap, swap_folder
from typobeam.formats.output.staging import fingerprint, locked, staged
from typobeam.formats.output.writers import standard_output
from typobeam.formats.rewrite import earlier
from typobeam.formats.rewrite.plan import File, Plan
from typobeam.formats.storage import files
from typobeam.formats.storage.stores import at_once, headers_of


class Destination(NamedTuple):
    parts: Parts
    path: str | None
    """The file to write, or the draft of the folder; None for stdout."""
    is_folder: bool = False

    @contextmanager
    def open(self, file: File) -> Iterator[BinaryIO]:
        """Open the stream for one rewritten file. In a local folder it keeps its permissions."""
        if self.path is None:
            yield standard_output()
            return
        path = f"{self.path}/{file.name}" if self.is_folder else self.path
        headers = None if files.is_local(path) else _headers(file)
        with files.new_file(path, headers=headers) as stream:
            yield stream
        if self.is_folder and files.is_local(path) and os.path.isfile(file.location):
            shutil.copymode(file.location, path)


@contextmanager
def destination(
    output: str | None, plan: Plan, job: Any, others: list[str]
) -> Iterator[Destination]:
    """`job` and the inputs, with `others` such as models, tell whether a run may resume."""
    inputs = [*plan.inputs, *others]
    named = output if output and (plan.is_folder or _names_folder(output)) else None
    if named and not plan.is_folder:
        output = f"{named.rstrip('/')}/{plan.files[0].name}"
    if output is None or _is_device(output):
        if output is None and sys.stdout is not None and sys.stdout.isatty() and _is_binary(plan):
            raise TypobeamError("the result is not text. Name a file for it with -o.")
        with temporary_parts() as parts:
            yield Destination(parts, output)
        return
    files.refuse_overwrite(output, inputs)
    target = resolve_target(output)
    with locked(target, output):
        if plan.is_folder:
            finish_swap(target)
            _refuse_as_folder(output)
        folder = target if plan.is_folder else files.absolute(named or output)
        before = _replaced(folder, plan) if named else {}
        if named and not plan.force:
            _refuse_foreign(named, folder, plan, before)
        with staged(target, fingerprint(job, inputs), output) as parts:
            draft = f"{parts.root}/files"
            yield Destination(parts, draft if plan.is_folder else output, plan.is_folder)
            if plan.is_folder and not plan.force:
                _refuse_foreign(output, folder, plan, _changed(before, _replaced(folder, plan)))
            if plan.is_folder:
                _publish(draft, target, plan)
        if named:
            earlier.record(folder, _replaced(folder, plan))


@contextmanager
def temporary_parts() -> Iterator[Parts]:
    """Give a staging folder to a run that has no output to stand beside."""
    temporary = tempfile.TemporaryDirectory(prefix="typobeam-", ignore_cleanup_errors=True)
    with temporary as folder, staged(f"{folder}/stdout", None) as parts:
        yield parts


def _changed(before: earlier.Entries, now: earlier.Entries) -> earlier.Entries:
    times = {name: entry.mtime_ns for name, entry in before.items()}
    return {name: entry for name, entry in now.items() if times.get(name) != entry.mtime_ns}


def _names_folder(output: str) -> bool:
    return output.endswith("/") or files.describe(output).type == fs.FileType.Directory


def _is_device(output: str) -> bool:
    return os.path.exists(output) and not os.path.isfile(output) and not os.path.isdir(output)


def _is_binary(plan: Plan) -> bool:
    with open_input(plan.files[0].location) as file:
        is_packed = bool(files.compression_of(file)) or is_archive(plan.files[0].location)
    return is_packed or any(source.format in ("parquet", "xlsx") for source in plan.sources)


def _headers(file: File) -> dict[str, str]:
    """An object keeps its content type. A file from a disk gets the one that its name implies."""
    if not files.is_local(stored := split_member(file.location)[0]) and stored == file.location:
        return headers_of(stored)
    kind, compression = mimetypes.guess_type(file.name)
    return {"Content-Type": kind} if kind and not compression else {}


def _refuse_as_folder(output: str) -> None:
    if files.describe(output).is_file:
        raise TypobeamError(f"{output} is a file, and the output is a folder. Choose another name.")
    if files.is_local(output) and Path.cwd().resolve().is_relative_to(Path(output).resolve()):
        raise TypobeamError(f"{output} is or holds the current folder. Name a new folder.")


def _replaced(folder: str, plan: Plan) -> earlier.Entries:
    """List the files in a folder that the output takes the place of."""
    if plan.is_folder:
        entries = files.list_folder(folder, recursive=True)
    else:
        entries = {file.name: files.describe(f"{folder}/{file.name}") for file in plan.files}
    return {name: entry for name, entry in entries.items() if entry.is_file}


def _refuse_foreign(output: str, folder: str, plan: Plan, entries: earlier.Entries) -> None:
    inputs = {file.name: file.location for file in plan.files}
    if name := earlier.first_foreign(folder, entries, inputs):
        why = "is no rewrite of its namesake" if name in inputs else "is not"
        raise TypobeamError(
            f"{output} holds {name}, which {why} in the input, so it will not be replaced. "
            "Choose another output, or give --force."
        )


def _publish(draft: str, target: str, plan: Plan) -> None:
    drafted, names = files.list_folder(draft, recursive=True), {file.name for file in plan.files}
    if missing := [name for name in names if name not in drafted]:
        raise TypobeamError(f"the runner did not write {min(missing)}, so nothing is replaced.")
    if not files.is_local(target):
        old = _replaced(target, plan).keys() - names
        at_once(lambda n: files.copy_file(f"{draft}/{n}", f"{target}/{n}", drafted[n].size), names)
        at_once(files.delete_file, [f"{target}/{name}" for name in old])
        return
    for name in ["", *plan.folders]:
        files.make_folder(f"{draft}/{name}")
    for name, entry in drafted.items():
        # A killed worker leaves its draft behind.
        if name.endswith(".tmp") and name not in names:
            files.delete_file(entry.path)
    swap_folder(draft, target)
