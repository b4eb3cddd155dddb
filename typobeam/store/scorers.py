"""Load what `score` scores with: a model folder, an ARPA file or a built-in model."""

import os
import threading
import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.digests import source_digest
from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import Folder
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import open_source, whole_lines
from typobeam.formats.input.splits import read_batches
from typobeam.formats.ngrams.arpa import arpa_order, read_arpa
from typobeam.formats.ngrams.stored import is_tokenized, stored_tables
from typobeam.formats.output.staging import fingerprint
from typobeam.formats.storage.files import absolute, is_file, open_stored
from typobeam.model.ngrams.backoff_tables import UNKNOWN_WORD, backoff_model, given_model
from typobeam.model.ngrams.buckets import Scratch
from typobeam.model.ngrams.scoring import CUT, TOKENIZED, WORDS_ONLY, Scorer, compile_scorer
from typobeam.model.options import first_language
from typobeam.schemas.tables import SENTENCE_END
from typobeam.store.cache import cached_in_place
from typobeam.store.supplies import ngram_supply, open_model

_CODE = "typobeam.model.ngrams.scoring"
_ARPA_BATCH_BYTES = 16 << 20
_KENLM_MAGIC = b"mmap lm "
_REMEDY = "Name an ARPA file, or a folder that count wrote."
# Lists of word frequencies have no sentences. They are taken to have this many words.
_SENTENCE_LENGTH = 16

_loading = threading.Lock()


@dataclass(frozen=True)
class Scoring:
    """All that a worker needs in order to load the scorer."""

    models: tuple[str, ...]
    language: str
    tokenized: bool
    """A model knows how its own text was cut. This overrules it."""
    _identity: uuid.UUID = field(default_factory=uuid.uuid4, init=False, repr=False)
    """Copies share this, so a process looks at the model once for each job."""

    @classmethod
    def of(
        cls, models: Iterable[str | os.PathLike[str]], language: str, tokenized: bool = False
    ) -> Self:
        return cls(tuple(absolute(os.fspath(model)) for model in models), language, tokenized)

    @property
    def settings(self) -> dict[str, Any]:
        return {"models": self.models, "language": self.language, "tokenized": self.tokenized}

    def load(self) -> Scorer:
        """Map the last model that has n-grams, indexing it first if the cache lacks it."""
        with _loading:
            return _scorer(self)


@lru_cache(maxsize=4)
def _scorer(scoring: Scoring) -> Scorer:
    found = [path if is_file(path) else open_model([path])[0] for path in scoring.models]
    having = [each for each in found if isinstance(each, str) or "unigrams" in each.manifest.tables]
    if not having:
        scorer = _built_in(scoring.language)
    else:
        scorer = _of_arpa(having[-1]) if isinstance(having[-1], str) else _of_folder(having[-1])
    return scorer._replace(tokens=TOKENIZED) if scoring.tokenized else scorer


def _key(path: str) -> list[str]:
    """A model may be far too large to digest at every start, so it is known by its files' dates."""
    return [source_digest(_CODE), fingerprint(path, [path])]


def _of_folder(folder: Folder) -> Scorer:
    def build(scratch: Scratch) -> Scorer:
        if not folder.manifest.tables["unigrams"]:
            raise TypobeamError(
                f"{folder.path}: a model needs unigrams. Count a list of words too."
            )
        tokens = TOKENIZED if is_tokenized(folder) else CUT
        return compile_scorer(backoff_model(stored_tables(folder), scratch), tokens, scratch)

    return cached_in_place(Scorer, _key(folder.path), build, f"Indexing {folder.path} for scoring")


def _of_arpa(path: str) -> Scorer:
    def build(scratch: Scratch) -> Scorer:
        source = open_source(path, ReadSettings(format="text"))
        if source.format != "text" or not arpa_order(next(whole_lines(source)).text):
            raise TypobeamError(f"{path} is not an ARPA model. {_REMEDY}")
        model = read_arpa(source.path, read_batches([source], _ARPA_BATCH_BYTES))
        return compile_scorer(given_model(*model), TOKENIZED, scratch)

    with open_stored(path) as file:
        if file.read(len(_KENLM_MAGIC)) == _KENLM_MAGIC:
            raise TypobeamError(f"{path} is in KenLM's binary format. {_REMEDY}")
    return cached_in_place(Scorer, _key(path), build, f"Indexing {path} for scoring")


def _built_in(language: str) -> Scorer:
    supply = ngram_supply([], first_language(language), order=3)

    def build(scratch: Scratch) -> Scorer:
        tables = supply.read()
        model = backoff_model(tables | {"unigrams": _completed(tables["unigrams"])}, scratch)
        return compile_scorer(model, WORDS_ONLY, scratch)

    key = [source_digest(_CODE), supply.key]
    return cached_in_place(Scorer, key, build, f"Indexing {supply.name} for scoring")


def _completed(unigrams: pa.Table) -> pa.Table:
    """Add what the sources lack: the unknown word, as rare as any, or the end of a sentence."""
    if "log_prob" in unigrams.column_names:
        rarest = unigrams["log_prob"][int(np.argmin(unigrams["count"]))].as_py()
        row = {"word": UNKNOWN_WORD, "log_prob": rarest, "backoff": 0}
    else:
        row = {"word": SENTENCE_END, "count": pc.sum(unigrams["count"]).as_py() // _SENTENCE_LENGTH}
    return pa.concat_tables([unigrams, pa.Table.from_pylist([row], unigrams.schema)])
