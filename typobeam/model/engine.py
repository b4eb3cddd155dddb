"""The corrector over Arrow arrays. Every command and the public `Corrector` decode through it."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.errors import TypobeamError
from typobeam.model.candidates.candidate_cache import SharedCache, new_shared_cache
from typobeam.model.candidates.dictionary import Dictionary, Model, split_terms, with_terms
from typobeam.model.candidates.index import Index, compile_index, sound_classes
from typobeam.model.candidates.proposals import MAX_CANDIDATES
from typobeam.model.candidates.weights import Weights
from typobeam.model.channel.error_model import Channel, compile_channel
from typobeam.model.channel.word_pairs import plain_words
from typobeam.model.decoder.arcs import Workspace
from typobeam.model.decoder.decoding import (
    ARCS,
    CANDIDATES,
    EDITS,
    KEEP,
    PROGRESS,
    RECORD,
    Output,
    decode_rows,
)
from typobeam.model.decoder.edits import Listing, apply_edits, arcs_table, edits_table
from typobeam.model.decoder.lattice import new_lattice
from typobeam.model.decoder.lookup import (
    LEAST_ROOM,
    MAX_JOINED,
    MAX_JOINED_CANDIDATES,
    Cache,
    new_cache,
)
from typobeam.model.decoder.rendering import MAX_RENDERED, new_pen
from typobeam.model.decoder.segment import MAX_TOKENS, new_segment
from typobeam.model.ngrams.language_model import LanguageModel
from typobeam.model.ngrams.vocabulary import CLASSES, START
from typobeam.model.options import MAX_EDITS, Options
from typobeam.model.text.alphabet import spell
from typobeam.model.text.tokens import MAX_BATCH_BYTES, tokenize
from typobeam.native.buffers import Strings, from_arrow, to_arrow
from typobeam.native.hashing import find_all, string_keys

_CACHE_ROOM = 2_000_000
# Suggestions are asked for a word that is known to be wrong, so they reach much further.
_SUGGESTION_MARGIN = 30.0
_NO_INDEX = Index(np.zeros(2, np.int32), np.zeros(0, np.int64))
_replacing_cache = threading.Lock()


class Decoded(NamedTuple):
    corrected: pa.Array
    edits: pa.Table
    """EDIT_FIELDS, after `row`, the place in the batch."""
    words: int


class State(NamedTuple):
    """An arc of the lattice. Offsets are code points, and scores natural logs."""

    start: int
    stop: int
    typed: str
    word: str
    kind: str
    channel: float
    language: float
    posterior: float
    chosen: bool


@dataclass(frozen=True, eq=False)
class Engine:
    """Safe to share between threads."""

    dictionary: Dictionary
    language: LanguageModel
    channel_for: Callable[[str], Channel]
    """Compiles the channel for an alphabet, to which a user's words may add letters."""
    options: Options
    weights: Weights = field(default_factory=Weights)
    _threads: threading.local = field(default_factory=threading.local, init=False, repr=False)
    _shared_caches: dict[int, SharedCache] = field(default_factory=dict, init=False, repr=False)

    def with_channel(self, tables: dict[str, pa.Table]) -> "Engine":
        shares = self.dictionary.letter_shares
        return replace(self, channel_for=cache(partial(compile_channel, tables, shares=shares)))

    def with_words(self, words: Sequence[str]) -> "Engine":
        return replace(self, options=replace(self.options, words=(*self.options.words, *words)))

    def decode(self, texts: pa.Array | pa.ChunkedArray) -> Decoded:
        """Correct each text. Nulls stay null."""
        listed = self._list(texts, EDITS)
        chosen = np.flatnonzero(listed.records["chosen"])
        confidence = self._confidence(listed.records["posterior"][chosen])
        sure = confidence >= self.options.min_confidence
        corrected = apply_edits(listed, chosen[sure])
        if texts.null_count:
            corrected = pc.if_else(np.asarray(texts.is_valid()), corrected, None)
        return Decoded(corrected, edits_table(listed, chosen[sure], confidence[sure]), listed.words)

    def arcs(self, texts: pa.Array | pa.ChunkedArray) -> pa.Table:
        """List every arc of each text's lattice, in order: `row`, then the fields of State."""
        return arcs_table(self._list(texts, ARCS))

    def trellis(self, text: str) -> list[State]:
        arcs = self.arcs(pa.array([text], pa.string())).select(State._fields)
        return [State(**arc) for arc in arcs.to_pylist()]

    def suggest(self, words: pa.Array | pa.ChunkedArray, n: int = 5) -> pa.ListArray:
        """List up to `n` other candidates of each word, likeliest first."""
        if not 1 <= n <= MAX_CANDIDATES:
            raise TypobeamError(f"the number of suggestions must be from 1 to {MAX_CANDIDATES}.")
        listed = self._list(words, CANDIDATES, wanted=n)
        others = listed.records["kind"] != KEEP
        offsets = np.searchsorted(listed.records["row"][others], np.arange(len(words) + 1))
        return pa.ListArray.from_arrays(offsets.astype(np.int32), listed.texts.filter(others))

    def knows(self, words: pa.Array) -> NDArray[np.bool_]:
        """Tell which words are the user's own or have their own place in the language model."""
        entries = self._entries(words)
        return np.asarray((entries["id"] >= CLASSES) | entries["protected"])

    def priors(self, words: pa.Array) -> NDArray[np.float32]:
        """Return each word's log-probability out of context; minus infinity if it is unknown."""
        return self._entries(words)["prior"]

    def _entries(self, words: pa.Array) -> NDArray[np.void]:
        lexicon, alphabet = self._with_terms.lexicon, self._with_terms.alphabet
        places = find_all(lexicon.table, string_keys(spell(plain_words(words), alphabet)))
        entries = np.zeros(len(places), lexicon.words.dtype)
        entries["prior"] = -np.inf
        entries[places >= 0] = lexicon.words[places[places >= 0]]
        return entries

    def offers(self, typed: pa.Array, intended: pa.Array) -> NDArray[np.bool_]:
        """Tell whether each intended string is a candidate of the typed one, decoded alone."""
        found = np.zeros(len(typed), np.bool_)
        wanted = plain_words(intended)
        for listed in self._list(typed, ARCS), self._list(typed, CANDIDATES, self.options.states):
            rows = listed.records["row"].copy()
            found[rows[np.asarray(pc.equal(plain_words(listed.texts), wanted.take(rows)))]] = True
        return found | np.asarray(pc.equal(plain_words(typed), wanted))

    def _confidence(self, posteriors: NDArray[np.float64]) -> NDArray[np.float64]:
        clipped = np.clip(posteriors, 1e-4, 1 - 1e-4)
        log_odds = self.weights.confidence_slope * np.log(clipped / (1 - clipped))
        return 1 / (1 + np.exp(-log_odds - self.weights.confidence_bias))

    @cached_property
    def _with_terms(self) -> Dictionary:
        words = self.options.words
        return with_terms(self.dictionary, split_terms(words)) if words else self.dictionary

    @cached_property
    def _model(self) -> Model:
        dictionary, user_index = self._with_terms, _NO_INDEX
        if self.options.words:
            first = len(self.dictionary.lexicon.words)
            user_index = compile_index(dictionary.lexicon, dictionary.alphabet, first)
        channel = self.channel_for(dictionary.alphabet)
        channel = channel._replace(error_rate=self.options.error_rate or channel.error_rate)
        weights = self.weights.for_adapted() if channel.is_adapted else self.weights
        weights = self.weights.for_layout() if channel.has_layout else weights
        indexes, sounds = (dictionary.neighbours, user_index), sound_classes(dictionary.alphabet)
        return Model(
            dictionary.lexicon, dictionary.speller, indexes, sounds, channel, weights.record()
        )

    @property
    def _spaces(self) -> dict[int, tuple[Workspace, Output]]:
        spaces: dict[int, tuple[Workspace, Output]] = vars(self._threads).setdefault("spaces", {})
        return spaces

    def _cache(self, suggestions: int, full: SharedCache | None = None) -> Cache:
        """Open the shared cache, replacing it if it is the one that was found `full`."""
        with _replacing_cache:
            if self._shared_caches.get(suggestions, full) is full:
                self._shared_caches[suggestions] = new_shared_cache(
                    LEAST_ROOM + (0 if suggestions else _CACHE_ROOM)
                )
            shared = self._shared_caches[suggestions]
        if suggestions:
            return new_cache(shared, suggestions, MAX_EDITS, _SUGGESTION_MARGIN)
        return new_cache(shared, self.options.states - 1, self.options.max_edits)

    def _workspace(self, suggestions: int) -> tuple[Workspace, Output]:
        """Return this thread's scratch space for decoding, or for so many suggestions."""
        spaces = self._spaces
        if suggestions not in spaces:
            states, cache = self.options.states, self._cache(suggestions)
            arcs = MAX_TOKENS * (states + (MAX_JOINED - 1) * MAX_JOINED_CANDIDATES)
            work = Workspace(
                self._model, self.language, cache, new_segment(), new_lattice(MAX_TOKENS, arcs)
            )
            pen = new_pen(self._with_terms.alphabet, arcs * MAX_RENDERED + (1 << 20))
            out = Output(np.zeros(1, PROGRESS)[0], np.zeros(arcs + (1 << 16), RECORD), pen)
            spaces[suggestions] = work, out
        return spaces[suggestions]

    def _list(self, texts: pa.Array | pa.ChunkedArray, listing: int, wanted: int = 0) -> Listing:
        rows = from_arrow(texts)
        if len(rows.data) > MAX_BATCH_BYTES // 2:
            raise TypobeamError("a batch of texts holds more than 1 GB. Pass fewer at a time.")
        tokens = tokenize(rows)
        work, out = self._workspace(wanted)
        progress = out.progress
        progress["row"] = progress["token"] = progress["words"] = 0
        progress["opener"], progress["listing"] = START, listing
        progress["by_posterior"] = self.options.decoder == "forward-backward"
        records: list[NDArray[np.void]] = []
        written = []
        while not records or progress["row"] < len(texts):
            progress["records"] = progress["text"] = progress["cache_full"] = 0
            decode_rows(work, rows.data, tokens, out)
            if progress["cache_full"]:
                work = work._replace(cache=self._cache(wanted, work.cache.shared))
                self._spaces[wanted] = work, out
            records.append(out.records[: progress["records"]].copy())
            offsets = np.concatenate([[0], records[-1]["text_stop"]])
            written.append(to_arrow(Strings(out.pen.text[: progress["text"]].copy(), offsets)))
        return Listing(
            rows, np.concatenate(records), pa.concat_arrays(written), int(progress["words"])
        )
