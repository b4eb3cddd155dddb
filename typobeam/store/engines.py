"""Load an engine from model folders, once for each process."""

import threading
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cache, lru_cache, partial
from typing import Any

import pyarrow as pa

from typobeam.digests import source_digest
from typobeam.formats.input.folders import Folder
from typobeam.formats.ngrams.stored import whole
from typobeam.model.candidates.dictionary import Dictionary, compile_dictionary
from typobeam.model.channel.error_model import Channel, compile_channel
from typobeam.model.engine import Engine, Reference
from typobeam.model.lexicon.relatives import WordPairs
from typobeam.model.ngrams.buckets import Scratch
from typobeam.model.ngrams.language_model import LanguageModel, compile_language_model
from typobeam.model.ngrams.vocabulary import read_vocabulary
from typobeam.model.options import Options, first_language
from typobeam.model.regions import base_language
from typobeam.store import builtin
from typobeam.store.cache import cached, cached_in_place
from typobeam.store.first_run import compiling_decoder
from typobeam.store.languages import (
    borrowed_words,
    language_of,
    load_attested,
    load_context,
    load_identifier,
    warn_if_unsafe,
)
from typobeam.store.mixtures import find_mixture, hint_at_mixing
from typobeam.store.model_tables import (
    LazyTables,
    find_channel,
    find_ngrams,
    last_table,
    ngram_folder,
    open_model,
    user_words,
)
from typobeam.store.rankers import load_ranker

# A smaller vocabulary is of a narrow domain, whose text the context network would only doubt.
_FEWEST_WORDS = 1000
_loading = threading.Lock()


def load_engine(
    dirs: Sequence[str], options: Options, layout_slips: pa.Table | None = None
) -> Engine:
    """Return the engine for some folders, compiling its indexes if the cache lacks them.

    `layout_slips` is the channel's prior where no folder has confusions.
    """
    paths = tuple(map(str, dirs))
    stamps = tuple(folder.stamp() for folder in open_model(paths))
    slips = None if layout_slips is None else _Hashable(layout_slips)
    with _loading:
        return _engine(paths, stamps, options, slips)


def recorded_options(dirs: Sequence[str], options: Options) -> dict[str, Any]:
    """Describe the options for a manifest, with the pretrained model that they come to."""
    if not options.neural:
        return asdict(options)
    from typobeam.store.neural.rescorers import choose_model

    model = choose_model(options, _language_of(open_model(dirs), options))
    return asdict(options) | {"neural_model": model.name, "neural_revision": model.revision}


def load_language_model(dirs: Sequence[str], language: str, order: int) -> LanguageModel:
    """Load the n-gram model of some folders, or else the language's built-in one."""
    return _language_model(find_ngrams(open_model(dirs), first_language(language), order), order)


def _language_model(lazy: LazyTables, order: int) -> LanguageModel:
    def build(scratch: Scratch) -> LanguageModel:
        tables = (lazy.open or lazy.read)()
        vocabulary = read_vocabulary(whole(tables["unigrams"]))
        return compile_language_model(tables, vocabulary, order, scratch)

    key = [source_digest("typobeam.model.ngrams.language_model"), lazy.key]
    return cached_in_place(LanguageModel, key, build, f"Smoothing the n-grams of {lazy.name}")


class _Hashable:
    def __init__(self, table: pa.Table) -> None:
        self.table = table

    def __hash__(self) -> int:
        return len(self.table)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Hashable) and self.table.equals(other.table)


@lru_cache(maxsize=4)
def _engine(
    dirs: tuple[str, ...], stamps: tuple[object, ...], options: Options, slips: _Hashable | None
) -> Engine:
    """Load an engine. `stamps` key the memo, so that a folder made again is loaded again."""
    folders = open_model(dirs)
    options = replace(options, words=(*user_words(folders), *options.words))
    for code in options.languages:
        builtin.fingerprint(code)
    own = _language_of(folders, options)
    if not options.mix:
        hint_at_mixing(folders)
    pruning = rescorer = None
    if options.neural:
        from typobeam.model.neural.rescoring import PRUNING
        from typobeam.store.neural.rescorers import load_rescorer

        pruning, rescorer = PRUNING, load_rescorer(folders, options, own)

    @cache
    def engine_for(code: str) -> Engine:
        """Load one language's engine. The folders' n-grams and channel serve only their own."""
        tables = folders if code == own else []
        if ngram_folder(tables) is None:
            warn_if_unsafe(code)
        ngrams = partial(find_mixture if options.mix else find_ngrams, tables, code or "en")
        dictionary = _dictionary(ngrams(1), code)
        confusions = find_channel(tables, code or "en", slips.table if slips else None)
        borrowed = borrowed_words(
            [other for other in options.languages[:] if other != code]
            if options.is_multilingual
            else []
        )
        # MAP decides each word without context, which is to decode with unigrams.
        order = 1 if options.decoder == "map" else options.order
        context = load_context(code if order > 1 and dictionary.indexed >= _FEWEST_WORDS else "")
        return Engine(
            dictionary,
            _language_model(ngrams(order), order),
            partial(_channel, confusions, dictionary),
            load_ranker(folders),
            Reference(code, load_attested(code), load_identifier(), context, engine_for, borrowed),
            options,
            last_table(folders, "term_pairs"),
            pruning,
            rescorer,
        )

    # Decode now, so that bad tables fail and kernels compile here, and not in a worker.
    with compiling_decoder():
        # No rows: this builds the model and compiles every kernel but the decoder's.
        engine_for(own).decode(pa.array([], pa.string()))
    engine_for(own).decode(pa.array([""]))
    return engine_for(own)


def _language_of(folders: list[Folder], options: Options) -> str:
    """Choose the model's language: that of the folders' corpus, or else the one asked for."""
    asked = first_language(options.language)
    if ngram_folder(folders) is None:
        return asked
    found = language_of(find_ngrams(folders, asked, order=1))
    if found == base_language(asked):
        return asked
    return found or (asked if asked != "en" or options.is_multilingual or options.mix else "")


def _dictionary(lazy: LazyTables, code: str) -> Dictionary:
    def build() -> Dictionary:
        vocabulary = read_vocabulary(lazy.read()["unigrams"])
        pairs = WordPairs(
            builtin.sound_alikes(code), builtin.corrections(code), builtin.variants(code)
        )
        misspellings = builtin.misspellings(code), builtin.labelled_misspellings(code)
        return compile_dictionary(vocabulary, pairs, pa.concat_arrays(misspellings))

    key = [
        source_digest("typobeam.model.candidates"),
        lazy.key,
        code and builtin.fingerprint(code),
    ]
    return cached(Dictionary, key, build, f"Indexing the words of {lazy.name}")


def _channel(lazy: LazyTables, dictionary: Dictionary, alphabet: str) -> Channel:
    shares = dictionary.letter_shares
    key = [
        source_digest("typobeam.model.channel"),
        lazy.key,
        alphabet,
        shares.tolist(),
    ]
    doing = f"Weighing the confusions of {lazy.name}"
    return cached(Channel, key, lambda: compile_channel(lazy.read(), alphabet, shares), doing)
