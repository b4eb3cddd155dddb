"""Open a back-off model, be it a folder or an ARPA file, and write one as either."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from gzip import GzipFile
from pathlib import Path
from typing import Any, BinaryIO, cast

import pyarrow as pa

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import Folder
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import Source, open_source, whole_lines
from typobeam.formats.input.splits import read_batches
from typobeam.formats.ngrams import arpa
from typobeam.formats.ngrams.scratch import DiskScratch
from typobeam.formats.ngrams.stored import stored_model
from typobeam.formats.ngrams.tokenizers import BLANKS, CHARACTERS, WORDS, Tokenizer
from typobeam.formats.output.outputs import output_folder
from typobeam.formats.storage.files import is_local, new_file
from typobeam.model.ngrams.backoff_tables import BackoffModel, given_model
from typobeam.model.ngrams.buckets import Scratch
from typobeam.model.ngrams.records import order_of
from typobeam.schemas.tables import MAX_ORDER, ngram_table

# The text of a model that is read at once, and that makes one part of an imported table.
_BATCH_BYTES = 32 << 20


@dataclass(frozen=True)
class ArpaFile:
    """An ARPA file, with what its first line says of how its text was cut."""

    source: Source
    order: int
    settings: Mapping[str, Any] | None

    @classmethod
    def sniff(cls, source: Source) -> "ArpaFile | None":
        """Look at the start of a source that was opened as text."""
        sample = next(whole_lines(source)).text if source.format == "text" else None
        order = sample and arpa.arpa_order(sample)
        return cls(source, order, arpa.arpa_settings(sample)) if order else None

    @property
    def path(self) -> str:
        """The file, as the user named it."""
        return self.source.path

    def read(self, order: int | None = None) -> arpa.ArpaModel:
        """Read the header now, and the n-grams up to some order on demand."""
        return arpa.read_arpa(self.path, read_batches([self.source], _BATCH_BYTES), order)


def open_arpa(path: str) -> ArpaFile:
    """Open a file that must be an ARPA model."""
    if found := ArpaFile.sniff(open_source(path, ReadSettings(format="text"))):
        return found
    raise TypobeamError(
        f"{path} is not an ARPA model. Name an ARPA file, or a folder that count wrote."
    )


def tokenizer_of(model: Folder | ArpaFile, given: Tokenizer | None) -> Tokenizer | None:
    """Return how a model's text was cut, or None for an ARPA file that does not say.

    An ARPA file cannot hold a tokenizer's file, so there it must be `given`.
    """
    if isinstance(model, Folder):
        found = Tokenizer.of_folder(model)
        found.check(model.path)
        return found
    if not (settings := model.settings):
        return None
    kind = settings.get("tokenizer", BLANKS if settings.get("tokenized") else WORDS)
    if kind in (WORDS, BLANKS, CHARACTERS):
        return Tokenizer(kind, settings.get("normalize"))
    if not given:
        raise TypobeamError(
            f"{model.path} was counted with a {kind} tokenizer. Name its file with --tokenizer, "
            "or give --tokenized if the text is cut already."
        )
    if given.content and given.settings["tokenizer_sha256"] != settings.get("tokenizer_sha256"):
        raise TypobeamError(f"{model.path} was counted with another tokenizer than the one given.")
    return replace(given, normalize=settings.get("normalize") if given.content else None)


def read_model(model: Folder | ArpaFile, scratch: Scratch) -> BackoffModel:
    """Read all the orders of a model, smoothing it if it holds counts."""
    return stored_model(model, scratch) if isinstance(model, Folder) else given_model(*model.read())


def is_arpa_name(path: str) -> bool:
    """Tell whether an output is to be an ARPA file."""
    return path.lower().endswith((".arpa", ".arpa.gz"))


@contextmanager
def scratch_beside(output: str) -> Iterator[Scratch]:
    """Work on the disk that is to hold a model, since a temporary folder is often small."""
    folder = Path(output).absolute().parent
    is_device = os.path.exists(output) and not os.path.isfile(output) and not os.path.isdir(output)
    is_usable = is_local(output) and not is_device and os.access(folder, os.W_OK)
    with tempfile.TemporaryDirectory(prefix=".typobeam-", dir=folder if is_usable else None) as own:
        yield DiskScratch(Path(own))


def write_arpa_file(model: BackoffModel, output: str, tokenizer: Tokenizer) -> int:
    """Write a model, compressed if the name ends in .gz, and return its number of n-grams."""
    settings = None if tokenizer == Tokenizer(BLANKS) else tokenizer.settings
    with new_file(output) as stored:
        is_compressed = output.lower().endswith(".gz")
        with GzipFile("", "wb", 6, stored, 0) if is_compressed else nullcontext(stored) as file:
            arpa.write_arpa(cast(BinaryIO, file), model, settings)
    return sum(model.sizes)


def write_model_folder(
    model: BackoffModel,
    output: str,
    tokenizer: Tokenizer,
    command: str,
    settings: Mapping[str, Any],
    inputs: Sequence[str],
) -> int:
    """Write a model as tables of probabilities, and return its number of n-grams."""
    if len(model.sizes) > MAX_ORDER:
        raise TypobeamError(
            f"{output}: a folder holds orders up to {MAX_ORDER}. Name it NAME.arpa."
        )
    schemas = {ngram_table(n): arpa.arpa_schema(n) for n in range(1, len(model.sizes) + 1)}
    settings = {**settings, "order": len(model.sizes), **tokenizer.settings}
    with output_folder(output, command, settings, inputs, schemas) as parts:
        for name, table in tokenizer.tables.items():
            parts.write(name, "0", table)
        for number, (words, rows) in enumerate(model.entries):
            columns = [words.take(ids.copy()) for ids in rows["ids"].T]
            columns += [rows["log_prob"].copy(), rows["backoff"].copy()]
            name = ngram_table(order_of(rows))
            parts.write(name, f"{number:05}", pa.table(columns, schemas[name]))
    return sum(model.sizes)
