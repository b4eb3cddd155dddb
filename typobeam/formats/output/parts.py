"""The pieces of an unfinished output, which workers write side by side."""

import json
from collections import Counter
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import describe, list_folder, locate, new_file, open_stored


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

    def _new_file(self, name: str) -> AbstractContextManager[BinaryIO]:
        if self.is_watched and not describe(self.job_file).is_file:
            raise AbandonedError(
                f"a worker cannot see {self.root}. The output must be on storage that all share."
            )
        return new_file(f"{self.root}/{name}")

    def write(self, table: str, key: str, data: pa.Table, **parquet_options: Any) -> None:
        with self._new_file(f"tables/{table}/part-{key}.parquet") as file:
            pq.write_table(data, file, **{"write_page_checksum": True, **parquet_options})

    def finish(self, key: str, **counts: float) -> None:
        """Record that all the parts of a work item are written, and what it amounted to."""
        with self._new_file(f"finished/{key}.json") as file:
            file.write(json.dumps(counts, default=lambda number: number.item()).encode())

    def is_finished(self, key: str) -> bool:
        return bool(describe(f"{self.root}/finished/{key}.json").is_file)

    def finished(self) -> dict[str, dict[str, float]]:
        for name in list_folder(f"{self.root}/finished"):
            key = name.removesuffix(".json")
            if key != name and key not in self._finished:
                with open_stored(f"{self.root}/finished/{name}") as file:
                    self._finished[key] = json.load(file)
        return dict(self._finished)

    def totals(self) -> Counter[str]:
        totals: Counter[str] = Counter()
        for counts in self.finished().values():
            totals.update(counts)
        return totals

    def scratch(self, *names: str) -> str:
        """Return a path for a spill file, whose folder exists and lasts until the run ends."""
        path = "/".join([self.root, "scratch", *names])
        system, folder = locate(path.rpartition("/")[0] if names else path)
        system.create_dir(folder)
        return path
