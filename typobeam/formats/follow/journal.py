"""Outputs that grow. Each step is committed together with the reader's position, or not at all."""

import json
import logging
import os
import tempfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from typobeam.errors import TypobeamError
from typobeam.formats.output.staging import locked
from typobeam.formats.output.writers import can_grow, is_file_output, output_suffix, row_writer
from typobeam.formats.storage.files import (
    beside,
    display_name,
    is_hidden,
    new_file,
    refuse_overwrite,
)
from typobeam.schemas.manifest import FILE_NAME, Manifest

Tables = dict[str, pa.Table]

_log = logging.getLogger(__name__)


@dataclass
class Journal:
    """The journal for stdout. It prints lines, and keeps no position to resume from."""

    path: str
    manifest: Manifest
    schemas: Mapping[str, pa.Schema]
    position: dict[str, Any] = field(default_factory=dict)
    steps: int = 0

    @property
    def remembers(self) -> bool:
        """Whether the output is on disk, so that a later run can resume from it."""
        return bool(self.path)

    def recover(self) -> None:
        """Find the last committed step, and leave the output just as that step did."""

    def commit(self, tables: Tables, position: dict[str, Any]) -> None:
        """Print the table `lines`. The reader's position is not kept."""
        if len(tables.get("lines", ())):
            with row_writer(None, self.schemas["lines"]) as write:
                write(tables["lines"])

    def _load(self, record: str) -> dict[str, Any]:
        if not os.path.isfile(record):
            raise TypobeamError(f"{self.path} is not from a --follow run. Choose another output.")
        text = Path(record).read_bytes()
        earlier = Manifest.from_json(text, record)
        checkpoint: dict[str, Any] = json.loads(text).get("checkpoint")
        ours = Manifest.from_json(self.manifest.to_json(), record)
        if not checkpoint:
            raise TypobeamError(f"{self.path} is not from a --follow run. Choose another output.")
        if checkpoint.pop("checksum", None) != _checksum(checkpoint):
            raise TypobeamError(f"{record} is damaged. Choose another output.")
        # A later release has options that the earlier run could not know of.
        shared = {name: ours.settings.get(name) for name in earlier.settings}
        if (earlier.command, earlier.settings) != (ours.command, shared):
            raise TypobeamError(
                f"{self.path} was made with other options. Repeat them, or write elsewhere."
            )
        self.manifest.tables.update(earlier.tables)
        self.position, self.steps = checkpoint["position"], checkpoint["steps"]
        return checkpoint

    def _save(self, record: str, tables: Tables, position: dict[str, Any], **more: Any) -> None:
        for name, table in tables.items():
            self.manifest.tables[name] += len(table)
        self.manifest.counts.update(self.manifest.tables)
        self.steps += 1
        checkpoint = {"steps": self.steps, "position": position, **more}
        checkpoint["checksum"] = _checksum(checkpoint)
        with new_file(record) as file:
            file.write(json.dumps(asdict(self.manifest) | {"checkpoint": checkpoint}).encode())


class FolderJournal(Journal):
    """Adds Parquet parts, and then commits them in the manifest."""

    def recover(self) -> None:
        """Load the manifest or start one, and delete the parts that were never committed."""
        record = f"{self.path}/{FILE_NAME}"
        is_free = os.path.isdir(self.path) and all(map(is_hidden, os.listdir(self.path)))
        if os.path.exists(self.path) and not is_free:
            self._load(record)
        else:
            self._save(record, {}, {})
        for name, schema in self.schemas.items():
            for part in Path(self.path, name).glob("part-*.parquet"):
                if part.name >= self._part(self.steps):
                    part.unlink()
            self._write(f"{name}/{self._part(0)}", schema.empty_table())

    def commit(self, tables: Tables, position: dict[str, Any]) -> None:
        """Write a part for each table with rows, and then the manifest with the position."""
        for name, table in tables.items():
            if len(table):
                self._write(f"{name}/{self._part(self.steps)}", table)
        self._save(f"{self.path}/{FILE_NAME}", tables, position)

    def _part(self, step: int) -> str:
        return f"part-{step:012}.parquet"

    def _write(self, name: str, table: pa.Table) -> None:
        with new_file(f"{self.path}/{name}") as file:
            pq.write_table(table, file, write_page_checksum=True)


class FileJournal(Journal):
    """Commits what is to be appended in a hidden file, and then appends it."""

    _columns: list[str] | None = None
    """Those that the file's header names. The first rows decide them."""
    _left_out: frozenset[str] = frozenset()

    def recover(self) -> None:
        """Start a new file, or finish the append that an earlier run committed."""
        if os.path.isfile(self.path) and os.path.getsize(self.path) == 0:
            is_new = not os.path.exists(self._record)
        else:
            is_new = not os.path.exists(self.path)
        if is_new:
            Path(self.path).parent.mkdir(parents=True, exist_ok=True)
            self._append({}, {}, {"": ""})
        else:
            checkpoint = self._load(self._record)
            self._columns = checkpoint.get("columns")
            self._complete(checkpoint["appending"])

    def commit(self, tables: Tables, position: dict[str, Any]) -> None:
        """Append the lines to the output and the rejects beside it, and record the position."""
        texts = {}
        for ending, name in [("", "lines"), (".rejects.jsonl", "rejects")]:
            if len(tables.get(name, ())):
                table = tables[name] if ending else self._under_header(tables[name])
                header = self._encode(ending, table[:0]) if _size(self.path + ending) else ""
                texts[ending] = self._encode(ending, table).removeprefix(header)
        self._append(tables, position, texts)

    @property
    def _record(self) -> str:
        return beside(self.path, "follow")

    def _under_header(self, rows: pa.Table) -> pa.Table:
        if output_suffix(self.path) not in (".csv", ".tsv"):
            return rows
        names = rows.column_names
        self._columns = self._columns or names
        if new := set(names) - set(self._columns) - self._left_out:
            self._left_out |= new
            _log.warning(
                "%s has no column for %s, which the first rows lacked. A folder or a .jsonl file "
                "would keep it.",
                self.path,
                ", ".join(sorted(new)),
            )
        columns = [rows[name] if name in names else pa.nulls(len(rows)) for name in self._columns]
        return pa.table(columns, self._columns)

    def _encode(self, ending: str, table: pa.Table) -> str:
        # Rows of JSON that stay as they were written are the table's only column.
        text = table.column_names[0] if table.num_columns == 1 else "corrected"
        with tempfile.TemporaryDirectory(prefix="typobeam-") as folder:
            scratch = Path(folder, f"rows{output_suffix(self.path + ending)}")
            with row_writer(str(scratch), table.schema, text) as write:
                write(table)
            return scratch.read_bytes().decode()

    def _append(self, tables: Tables, position: dict[str, Any], texts: dict[str, str]) -> None:
        appending = [(end, _size(self.path + end), text) for end, text in texts.items()]
        self._save(self._record, tables, position, appending=appending, columns=self._columns)
        self._complete(appending)

    def _complete(self, appending: Sequence[tuple[str, int, str]]) -> None:
        for ending, start, text in appending:
            written = _size(self.path + ending) - start
            if written >= 0:
                with open(self.path + ending, "ab") as file:
                    file.write(text.encode()[written:])


@contextmanager
def open_journal(
    output: str | None,
    command: str,
    settings: dict[str, Any],
    inputs: Sequence[str],
    schemas: Mapping[str, pa.Schema],
) -> Iterator[Journal]:
    """Lock an output, and carry on from what an earlier run committed to it."""
    names = [display_name(name) for name in inputs]
    manifest = Manifest(command, settings, names, dict.fromkeys(schemas, 0))
    if output is None:
        yield Journal("", manifest, schemas)
        return
    is_file = is_file_output(output)
    if is_file and not can_grow(output):
        raise TypobeamError(
            f"{output}: this kind of file cannot grow. "
            "Name a folder, or an uncompressed .txt, .csv, .tsv or .jsonl file."
        )
    refuse_overwrite(output, inputs)
    path = os.path.realpath(output)
    with locked(path, output):
        journal = (FileJournal if is_file else FolderJournal)(path, manifest, schemas)
        journal.recover()
        yield journal


def _size(path: str) -> int:
    return os.path.getsize(path) if os.path.exists(path) else 0


def _checksum(checkpoint: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(checkpoint).encode())
