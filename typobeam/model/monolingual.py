"""One language's models put together for the kernel, with scratch space for each thread."""

import threading
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from typobeam.model.candidates.candidate_cache import SharedCache, new_shared_cache
from typobeam.model.candidates.dictionary import Model
from typobeam.model.decoder.anchors import Workspace
from typobeam.model.decoder.edits import RECORD, Listing, joined
from typobeam.model.decoder.lattice import new_lattice
from typobeam.model.decoder.lookup import (
    LEAST_ROOM,
    MAX_JOINED,
    MAX_JOINED_CANDIDATES,
    Cache,
    new_cache,
)
from typobeam.model.decoder.rendering import MAX_RENDERED, new_text_buffer
from typobeam.model.decoder.slots import MAX_TOKENS, new_segment
from typobeam.model.decoder.window import Window, for_another_thread
from typobeam.model.decoding import ARCS, PROGRESS, RANKED, Batch, Output, Ranker, decode_rows
from typobeam.model.ngrams.language_model import LanguageModel
from typobeam.model.ngrams.vocabulary import START
from typobeam.model.options import Options
from typobeam.model.ranker.network import Network, new_layers
from typobeam.model.ranker.schema import FEATURE_RECORD, FEATURES
from typobeam.model.ranker.span_features import ROW_TALLY
from typobeam.native.buffers import Strings, to_arrow
from typobeam.native.hashing import Table

_CACHE_ROOM = 2_000_000
# Suggestions are asked for a word that is known to be wrong, so they reach much further.
_SUGGESTION_MARGIN = 30.0


class _Scratch(NamedTuple):
    work: Workspace
    ranker: Ranker
    out: Output


class Monolingual:
    """Safe to share between threads, which share its cache of candidates."""

    def __init__(
        self,
        model: Model,
        language: LanguageModel,
        term_pairs: Table,
        window: Window,
        network: Network,
        options: Options,
    ) -> None:
        self.model, self._language, self._term_pairs = model, language, term_pairs
        self._window, self._network, self._options = window, network, options
        self._threads, self._lock = threading.local(), threading.Lock()
        self._shared: dict[int, SharedCache] = {}

    def run(self, batch: Batch, listing: int, suggestions: int = 0) -> Listing:
        """Run the kernel until the batch ends, emptying its buffers whenever they fill."""
        scratches: dict[int, _Scratch] = vars(self._threads).setdefault("scratches", {})
        work, ranker, out = scratches.get(suggestions) or self._new_scratch(suggestions)
        progress = out.progress
        progress["row"] = progress["token"] = 0
        progress["opener"], progress["listing"] = START, listing
        progress["by_posterior"] = self._options.decoder == "forward-backward"
        parts: list[Listing] = []
        while not parts or progress["row"] < len(batch.wanted):
            progress["records"] = progress["text"] = progress["cache_full"] = 0
            # An empty batch must not wait for the kernel, which may still be compiling.
            if len(batch.wanted):
                decode_rows(work, ranker, batch, out)
            if progress["cache_full"]:
                work = work._replace(cache=self._cache(suggestions, work.cache.shared))
            parts.append(_emptied(out, batch.rows))
        scratches[suggestions] = _Scratch(work, ranker, out)
        return joined(parts)

    def _cache(self, suggestions: int, full: SharedCache | None = None) -> Cache:
        """Open the shared cache, replacing it if it is the one that was found `full`."""
        with self._lock:
            if self._shared.get(suggestions, full) is full:
                room = LEAST_ROOM + (0 if suggestions else _CACHE_ROOM)
                self._shared[suggestions] = new_shared_cache(room)
            shared = self._shared[suggestions]
        if suggestions:
            return new_cache(shared, suggestions, self._options.max_edits, _SUGGESTION_MARGIN)
        return new_cache(shared, self._options.states - 1, self._options.max_edits)

    def _new_scratch(self, suggestions: int) -> _Scratch:
        arcs = MAX_TOKENS * (self._options.states + MAX_JOINED * MAX_JOINED_CANDIDATES + 1)
        work = Workspace(
            self.model,
            self._language,
            self._term_pairs,
            self._cache(suggestions),
            new_segment(),
            new_lattice(MAX_TOKENS, arcs),
            for_another_thread(self._window),
        )
        features, tally = np.zeros(1, FEATURE_RECORD), np.zeros(1, ROW_TALLY)[0]
        ranker = Ranker(new_layers(self._network), features[0], features.view(np.float32), tally)
        records = np.zeros(arcs + (1 << 16), RECORD)
        listed = np.zeros((len(records), len(FEATURES)), np.float32)
        buffer = new_text_buffer(arcs * MAX_RENDERED + (1 << 20))
        return _Scratch(work, ranker, Output(np.zeros(1, PROGRESS)[0], records, listed, buffer))


def _emptied(out: Output, rows: Strings) -> Listing:
    progress = out.progress
    records = out.records[: progress["records"]].copy()
    offsets = np.concatenate([[0], records["text_stop"]], dtype=np.int64)
    texts: pa.Array = to_arrow(Strings(out.buffer.text[: progress["text"]].copy(), offsets))
    has_features = progress["listing"] in (RANKED, ARCS)
    return Listing(
        rows, records, texts, out.features[: len(records)].copy() if has_features else None
    )
