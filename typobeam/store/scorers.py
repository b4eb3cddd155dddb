"""Load what `score` scores with: a folder, an ARPA or KenLM binary file, or a built-in model."""

import logging
import os
import threading
import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.digests import source_digest
from typobeam.formats.input.folders import Folder
from typobeam.formats.ngrams.kenlm_binary import is_kenlm_binary, load_kenlm
from typobeam.formats.ngrams.model_files import ArpaFile, open_arpa, read_model, tokenizer_of
from typobeam.formats.ngrams.tokenizers import BLANKS, WORDS, Tokenizer
from typobeam.formats.output.staging import fingerprint
from typobeam.formats.storage.files import absolute, is_file
from typobeam.model.ngrams.backoff_tables import UNKNOWN_WORD, backoff_model
from typobeam.model.ngrams.buckets import Scratch
from typobeam.model.ngrams.scoring import Scorer, TextScorer, compile_scorer, score_tokens
from typobeam.model.ngrams.words import END_ID, Sentences
from typobeam.model.options import first_language
from typobeam.schemas.tables import SENTENCE_END
from typobeam.store.cache import cached_in_place
from typobeam.store.model_tables import find_ngrams, open_model

_CODE = "typobeam.model.ngrams.scoring"
# Lists of word frequencies have no sentences. They are taken to have this many words.
_SENTENCE_LENGTH = 16
# What prose has between its words: a number, or a mark such as a comma, a dash or a bracket.
_ORDINARY = r"^([^\pL\pN]?\pN[\pN.,:/%°-]{0,11}|[^\pL\pN#*@^_|~=\\{}<>]|--|\.\.\.)$"

_loading = threading.Lock()
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scoring:
    """All that a worker needs in order to load the scorer."""

    models: tuple[str, ...]
    language: str
    tokenizer: Tokenizer | None = field(default=None, compare=False)
    """A model knows how its own text was cut. This, and `normalize`, overrule it."""
    normalize: str | None = None
    _identity: uuid.UUID = field(default_factory=uuid.uuid4, init=False, repr=False)
    """Copies share this, so a process looks at the model once for each job."""

    @classmethod
    def of(
        cls,
        models: Iterable[str | os.PathLike[str]],
        language: str,
        tokenized: bool = False,
        tokenizer: Any = None,
        normalize: str | None = None,
    ) -> Self:
        """Check the options of `score`, and read any tokenizer's file."""
        paths = tuple(absolute(os.fspath(model)) for model in models)
        normalize = Tokenizer(normalize=normalize).normalize
        return cls(paths, language, Tokenizer.named(tokenizer, tokenized), normalize)

    @property
    def settings(self) -> dict[str, Any]:
        """The options, as a manifest records them."""
        given = self.tokenizer or Tokenizer()
        cutting = replace(given, normalize=self.normalize or given.normalize).settings
        words = {"tokenizer": WORDS} if self.tokenizer and given.kind == WORDS else {}
        return {"models": self.models, "language": self.language, **cutting, **words}

    def load(self) -> TextScorer:
        """Map the last model that has n-grams, indexing it first if the cache lacks it."""
        with _loading:
            return _scorer(self)


@lru_cache(maxsize=4)
def _scorer(scoring: Scoring) -> TextScorer:
    found = [path if is_file(path) else open_model([path])[0] for path in scoring.models]
    having = [each for each in found if isinstance(each, str) or "unigrams" in each.manifest.tables]
    if len(having) > 1:
        first, last = (getattr(each, "path", each) for each in (having[0], having[-1]))
        _log.warning(
            "Only the last model, %s, scores, and %s is ignored. To use both, merge them with "
            "typobeam interpolate.",
            last,
            first,
        )
    given, model = scoring.tokenizer, having[-1] if having else None
    own: Tokenizer | None = None
    if model is None:
        own, scores = Tokenizer(), partial(score_tokens, _built_in(scoring.language))
    elif isinstance(model, str) and is_kenlm_binary(model):
        scores = partial(load_kenlm(model))
    else:
        opened = open_arpa(model) if isinstance(model, str) else model
        own, scores = tokenizer_of(opened, given), partial(score_tokens, _indexed(opened))
    chosen = given or own or Tokenizer(BLANKS)
    # Text that is cut already has been normalized too.
    inherited = own.normalize if own and chosen.kind == own.kind else None
    chosen = replace(chosen, normalize=scoring.normalize or chosen.normalize or inherited)
    if model is None and chosen.kind == WORDS:
        return TextScorer(lambda texts: _for_built_in(chosen.cut(texts), texts), scores)
    return TextScorer(chosen.cut, scores)


def _indexed(model: Folder | ArpaFile) -> Scorer:
    def build(scratch: Scratch) -> Scorer:
        return compile_scorer(read_model(model, scratch), scratch)

    # A model may be far too large to digest at every start, so it is known by its files' dates.
    key = [source_digest(_CODE), fingerprint(model.path, [model.path])]
    return cached_in_place(Scorer, key, build, f"Indexing {model.path} for scoring")


def _built_in(language: str) -> Scorer:
    lazy = find_ngrams([], first_language(language), order=3)

    def build(scratch: Scratch) -> Scorer:
        tables = lazy.read()
        model = backoff_model(tables | {"unigrams": _completed(tables["unigrams"])}, scratch)
        return compile_scorer(model, scratch)

    key = [source_digest(_CODE), lazy.key]
    return cached_in_place(Scorer, key, build, f"Indexing {lazy.name} for scoring")


def _for_built_in(sentences: Sentences, texts: pa.Array | pa.ChunkedArray) -> Sentences:
    """The built-in models know words alone. Drop as many numbers and marks as prose would have.

    That is one for every two words of a row, and one more. The rest are unknown words, and so is a
    row of marks that give no token.
    """
    words, ids, offsets, _ = sentences

    def up_to(flags: np.ndarray) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(flags)])

    has_letter = np.asarray(pc.match_substring_regex(words, r"\pL")).take(ids)
    in_row = np.diff(up_to(has_letter & (ids != END_ID))[offsets])
    allowed = (in_row + 1) // 2 + (in_row > 0)
    is_ordinary = np.asarray(pc.match_substring_regex(words, _ORDINARY)).take(ids)
    ordinary = up_to(is_ordinary)
    limits = np.repeat(ordinary[offsets[:-1]] + allowed, np.diff(offsets))
    kept = ~is_ordinary | (ordinary[1:] > limits)
    ids, offsets = ids[kept], up_to(kept)[offsets]
    is_junk = np.diff(up_to(ids != END_ID)[offsets]) == 0
    is_junk[is_junk] = pc.match_substring_regex(texts.filter(is_junk).fill_null(""), r"\S")
    unknown = np.tile([len(words), END_ID], is_junk.sum())
    ids = np.insert(ids, np.repeat(offsets[:-1][is_junk], 2), unknown)
    words = pa.concat_arrays([words, pa.array([UNKNOWN_WORD])])
    return Sentences(words, ids, offsets + 2 * up_to(is_junk))


def _completed(unigrams: pa.Table) -> pa.Table:
    """Add what the sources lack: the unknown word, as rare as any, or the end of a sentence."""
    if "log_prob" in unigrams.column_names:
        rarest = unigrams["log_prob"][int(np.argmin(unigrams["count"]))].as_py()
        row = {"word": UNKNOWN_WORD, "log_prob": rarest, "backoff": 0}
    else:
        row = {"word": SENTENCE_END, "count": pc.sum(unigrams["count"]).as_py() // _SENTENCE_LENGTH}
    return pa.concat_tables([unigrams, pa.Table.from_pylist([row], unigrams.schema)])
