"""Where rewritten files go: stdout, a file or a folder, which appears whole or not at all."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

from pyarrow import fs

from typobeam.errors import TypobeamError
from typobeam.formats.input.paths import is_archive, open_input
from typobeam.formats.output.outputs import resolve_target
from typobeam.formats.output.parts import Parts
from typobeam.formats.output.publishing import finish_swap, swap_folder
from typobeam.formats.output.staging import fingerprint, locked, staged
from typobeam.formats.output.writers import standard_output
from typobeam.formats.rewrite.plan import File, Plan
from typobeam.formats.storage import files


class Destination(NamedTuple):
    parts: Parts
    path: str | None
    """The file to write, or the draft of the folder; None for stdout."""
    is_folder: bool = False

    @contextmanager
    def open(self, file: File) -> Iterator[BinaryIO]:
        if self.path is None:
            yield standard_output()
            return
        path = f"{self.path}/{file.name}" if self.is_folder else self.path
        with files.new_file(path) as stream:
            yield stream
        if self.is_folder and files.is_local(path) and os.path.isfile(file.location):
            shutil.copymode(file.location, path)


@contextmanager
def destination(
    output: str | None, plan: Plan, job: Any, others: list[str]
) -> Iterator[Destination]:
    """`job` and the inputs, with `others` such as models, tell whether a run may resume."""
    inputs = [*plan.inputs, *others]
    if output is not None and not plan.is_folder and _names_folder(output):
        output = f"{output.rstrip('/')}/{plan.files[0].name}"
    if output is None or _is_device(output):
        if output is None and sys.stdout is not None and sys.stdout.isatty() and _is_binary(plan):
            raise TypobeamError("the result is not text. Name a file for it with -o.")
        temporary = tempfile.TemporaryDirectory(prefix="typobeam-", ignore_cleanup_errors=True)
        with temporary as folder, staged(f"{folder}/stdout", None) as parts:
            yield Destination(parts, output)
        return
    files.refuse_overwrite(output, inputs)
    target = resolve_target(output)
    with locked(target, output):
        if plan.is_folder:
            finish_swap(target)
            _refuse_foreign(output, plan)
        with staged(target, fingerprint(job, inputs)) as parts:
            draft = f"{parts.root}/files"
            yield Destination(parts, draft if plan.is_folder else output, plan.is_folder)
            if plan.is_folder:
                _refuse_foreign(output, plan)
                _publish(draft, target, plan)


def _names_folder(output: str) -> bool:
    return output.endswith("/") or files.describe(output).type == fs.FileType.Directory


def _is_device(output: str) -> bool:
    return os.path.exists(output) and not os.path.isfile(output) and not os.path.isdir(output)


def _is_binary(plan: Plan) -> bool:
    with open_input(plan.files[0].location) as file:
        is_packed = bool(files.compression_of(file)) or is_archive(plan.files[0].location)
    return is_packed or any(source.format in ("parquet", "xlsx") for source in plan.sources)


def _refuse_foreign(output: str, plan: Plan) -> None:
    """With no manifest to go by, a folder is replaced only if each of its files is written anew."""
    if files.describe(output).is_file:
        raise TypobeamError(f"{output} is a file, and the output is a folder. Choose another name.")
    if files.is_local(output) and os.path.exists(output) and os.path.samefile(output, os.curdir):
        raise TypobeamError(f"{output} is the current folder. Name a new folder for the output.")
    names = {file.name for file in plan.files}
    for name, entry in files.list_folder(output, recursive=True).items():
        if entry.is_file and name not in names and entry.base_name != ".DS_Store":
            raise TypobeamError(
                f"{output} holds {name}, which is not in the input, so it will not be replaced. "
                "Choose another output."
            )


def _publish(draft: str, target: str, plan: Plan) -> None:
    if not files.is_local(target):
        for file in plan.files:
            files.copy_file(f"{draft}/{file.name}", f"{target}/{file.name}")
        return
    for name in ["", *plan.folders]:
        files.make_folder(f"{draft}/{name}")
    for name, entry in files.list_folder(draft, recursive=True).items():
        # A killed worker leaves its draft behind.
        if name.endswith(".tmp") and name not in {file.name for file in plan.files}:
            files.delete_file(entry.path)
    swap_folder(draft, target)
