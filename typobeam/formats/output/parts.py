"""The pieces of an unfinished output, which workers write side by side."""

import json
from collections import Counter
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import part_files, read_part
from typobeam.formats.storage.files import (
    delete_file,
    is_file,
    is_hidden,
    list_folder,
    make_folder,
    new_file,
    open_stored,
)
from typobeam.formats.storage.stores import at_once

OWNER_PREFIX = "run-"
"""Begins the name of the file that says which run a staging folder belongs to."""
FILES_PREFIX = "_files."
"""Begins the name of a count of the files that were written to a table."""


class AbandonedError(TypobeamError):
    """A worker has outlived its run, or cannot see the run's folder."""


class IncompleteError(TypobeamError, ConnectionError):
    """The runner returned with work undone. The input is not to blame, so the run can resume."""


@dataclass(frozen=True)
class Parts:
    """A handle on a staging folder, small enough to travel with every task.

    A part is named by its key and appears atomically, so a task that runs twice does no harm.
    """

    root: str
    run: str
    """Eight hexadecimal digits that tell this run from any other, even one of the same job."""
    output: str = field(default="", compare=False)
    """The output as the user spelt it. Only the launcher knows this."""
    _finished: dict[str, dict[str, float]] = field(default_factory=dict, compare=False, repr=False)
    _final: list[str] = field(default_factory=list, compare=False, repr=False)

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return Parts, (self.root, self.run)

    @property
    def tables_folder(self) -> str:
        """Holds a folder of parts for each table."""
        return f"{self.root}/tables"

    @property
    def job_file(self) -> str:
        """Holds the job's fingerprint, for as long as a later run may resume from the parts."""
        return f"{self.root}/job"

    @property
    def owner_file(self) -> str:
        """Exists until this run ends or is taken over. It is deleted before any part is."""
        return f"{self.root}/{OWNER_PREFIX}{self.run}"

    def check_owner(self) -> None:
        """Raise unless the staging folder can be seen, and still belongs to this run."""
        if not is_file(self.owner_file):
            raise AbandonedError(
                f"another run has taken over {self.root}, or a worker cannot see it. "
                "Give the output to one run at a time, on storage that all workers share."
            )

    def evict_other_runs(self) -> None:
        """Make any other run that uses this folder fail at its next write."""
        for name in list_folder(self.root):
            if name.startswith(OWNER_PREFIX) and f"{self.root}/{name}" != self.owner_file:
                delete_file(f"{self.root}/{name}")

    def new_file(self, name: str) -> AbstractContextManager[BinaryIO]:
        """Write a file in the staging folder, which appears whole when the block ends."""
        self.check_owner()
        return new_file(f"{self.root}/{name}")

    def write(self, table: str, key: str, data: pa.Table, **parquet_options: Any) -> str:
        """Write a part of a table, and return its path."""
        name = f"tables/{table}/part-{key}.parquet"
        with self.new_file(name) as file:
            pq.write_table(data, file, **{"write_page_checksum": True, **parquet_options})
        return f"{self.root}/{name}"

    def read(self, table: str, schema: pa.Schema) -> pa.Table:
        """Read all that has been written to a table."""
        found = (read_part(path, schema) for path in part_files(f"{self.tables_folder}/{table}"))
        return pa.concat_tables([schema.empty_table(), *found])

    def finish(self, key: str, **counts: float) -> None:
        """Record that all the parts of a work item are written, and what it amounted to."""
        with self.new_file(f"finished/{key}.json") as file:
            file.write(json.dumps(counts, default=lambda number: number.item()).encode())

    def is_finished(self, key: str) -> bool:
        """Tell whether this run, or one that it resumes, has finished a work item."""
        return is_file(f"{self.root}/finished/{key}.json")

    def finished(self) -> dict[str, dict[str, float]]:
        """Return the counts of each finished work item, by its key."""

        def read(key: str) -> None:
            with open_stored(f"{self.root}/finished/{key}.json") as file:
                self._finished[key] = json.load(file)

        names = list_folder(f"{self.root}/finished")
        keys = self._final or [name[: -len(".json")] for name in names if name.endswith(".json")]
        at_once(read, set(keys) - self._finished.keys())
        # In order, so that fractional counts always add up alike.
        return {key: self._finished[key] for key in sorted(keys)}

    def keep_totals(self) -> None:
        """Remember the finished work items, for use after the folder has been removed."""
        self._final[:] = self.finished()

    def totals(self) -> Counter[str]:
        """Add up the counts of all finished work items."""
        totals: Counter[str] = Counter()
        for counts in self.finished().values():
            totals.update(counts)
        return totals

    def declare(self, table: str, schema: pa.Schema) -> None:
        """Record a table's schema, so that the table is published even if it gets no rows."""
        with self.new_file(f"schemas/{table}") as file:
            file.write(schema.serialize())

    def schemas(self) -> dict[str, pa.Schema]:
        """Return the schemas that have been declared, by table."""
        found = {}
        for name in list_folder(f"{self.root}/schemas"):
            if not is_hidden(name):
                with open_stored(f"{self.root}/schemas/{name}") as file:
                    found[name] = pa.ipc.read_schema(pa.py_buffer(file.read()))
        return found

    def mark_done(self, stage: str, number: int, planned: int) -> None:
        """Record that one of the `planned` tasks of a stage has run to its end."""
        with self.new_file(f"done/{stage}/{number}-of-{planned}"):
            pass

    def check_done(self, stages: Iterable[str]) -> None:
        """Raise unless each planned task of these stages has been marked as done."""
        for stage in stages:
            done = [name for name in list_folder(f"{self.root}/done/{stage}") if "-of-" in name]
            if not done or len(done) != int(done[0].partition("-of-")[2]):
                self.check_owner()
                raise IncompleteError(
                    "the runner returned before the job had run to its end, so the output was "
                    "left as it was. Leave out options such as --template_location and --dry_run."
                )

    def check_files(self) -> None:
        """Raise unless each table has as many parts as the finished work items wrote to it."""
        names = list_folder(self.tables_folder, recursive=True)
        present = Counter(FILES_PREFIX + n.partition("/")[0] for n in names if "/part-" in n)
        if any(present[n] < count for n, count in self.totals().items() if FILES_PREFIX in n):
            self.check_owner()
            raise TypobeamError(
                f"parts are missing from {self.root}, so the output was left as it was. "
                "The output must be on storage that all workers share."
            )

    def scratch(self, *names: str) -> str:
        """Return a path for a spill file, whose folder exists and lasts until the run ends."""
        path = "/".join([self.root, "scratch", *names])
        make_folder(path.rpartition("/")[0] if names else path)
        return path
