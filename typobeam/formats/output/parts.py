"""The pieces of an unfinished output, which workers write side by side."""

import json
from collections import Counter
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import is_file, list_folder, make_folder, new_file, open_stored
from typobeam.formats.storage.stores import at_once


class AbandonedError(TypobeamError):
    """A worker has outlived its run, or cannot see the run's folder."""


@dataclass(frozen=True)
class Parts:
    """A handle on a staging folder, small enough to travel with every task.

    A part is named by its key and appears atomically, so a task that runs twice does no harm.
    """

    root: str
    is_watched: bool = True
    """Whether a launcher keeps `job_file`, by which workers know that they are still wanted."""
    _finished: dict[str, dict[str, float]] = field(default_factory=dict, compare=False, repr=False)

    def __reduce__(self) -> tuple[type, tuple[str, bool]]:
        return Parts, (self.root, self.is_watched)

    @property
    def tables_folder(self) -> str:
        return f"{self.root}/tables"

    @property
    def job_file(self) -> str:
        """Holds the run's fingerprint, and exists for as long as its parts are wanted."""
        return f"{self.root}/job"

    def new_file(self, name: str) -> AbstractContextManager[BinaryIO]:
        if self.is_watched and not is_file(self.job_file):
            raise AbandonedError(
                f"a worker cannot see {self.root}. The output must be on storage that all share."
            )
        return new_file(f"{self.root}/{name}")

    def write(self, table: str, key: str, data: pa.Table, **parquet_options: Any) -> str:
        """Write a part of a table, and return its path."""
        name = f"tables/{table}/part-{key}.parquet"
        with self.new_file(name) as file:
            pq.write_table(data, file, **{"write_page_checksum": True, **parquet_options})
        return f"{self.root}/{name}"

    def finish(self, key: str, **counts: float) -> None:
        """Record that all the parts of a work item are written, and what it amounted to."""
        with self.new_file(f"finished/{key}.json") as file:
            file.write(json.dumps(counts, default=lambda number: number.item()).encode())

    def is_finished(self, key: str) -> bool:
        return is_file(f"{self.root}/finished/{key}.json")

    def finished(self) -> dict[str, dict[str, float]]:
        def read(key: str) -> None:
            with open_stored(f"{self.root}/finished/{key}.json") as file:
                self._finished[key] = json.load(file)

        names = (name for name in list_folder(f"{self.root}/finished") if name.endswith(".json"))
        at_once(read, {name.removesuffix(".json") for name in names} - self._finished.keys())
        # In order, so that fractional counts always add up alike.
        return dict(sorted(self._finished.items()))

    def totals(self) -> Counter[str]:
        totals: Counter[str] = Counter()
        for counts in self.finished().values():
            totals.update(counts)
        return totals

    def scratch(self, *names: str) -> str:
        """Return a path for a spill file, whose folder exists and lasts until the run ends."""
        path = "/".join([self.root, "scratch", *names])
        make_folder(path.rpartition("/")[0] if names else path)
        return path
