"""Load an engine from model folders, once for each process."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import pyarrow as pa

from typobeam.digests import source_digest
from typobeam.formats.ngrams.stored import whole
from typobeam.model.candidates.dictionary import Dictionary, compile_dictionary
from typobeam.model.channel.error_model import Channel, compile_channel
from typobeam.model.engine import Engine
from typobeam.model.ngrams.buckets import Scratch
from typobeam.model.ngrams.language_model import LanguageModel, compile_language_model
from typobeam.model.ngrams.vocabulary import read_vocabulary
from typobeam.model.options import Options
from typobeam.store.cache import cached, cached_in_place
from typobeam.store.supplies import Supply, channel_supply, ngram_supply, open_model, user_words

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


def load_language_model(dirs: Sequence[str], language: str, order: int) -> LanguageModel:
    supply = ngram_supply(open_model(dirs), language, order)

    def build(scratch: Scratch) -> LanguageModel:
        tables = (supply.open or supply.read)()
        vocabulary = read_vocabulary(whole(tables["unigrams"]))
        return compile_language_model(tables, vocabulary, order, scratch)

    key = [source_digest("typobeam.model.ngrams.language_model"), supply.key]
    return cached_in_place(LanguageModel, key, build, f"Smoothing the n-grams of {supply.name}")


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
    """`stamps` change when a folder is made again, so a long-lived process sees the new one."""
    folders = open_model(dirs)
    confusions = channel_supply(folders, options.language, slips.table if slips else None)
    # MAP decides each word without context, which is to decode with unigrams.
    order = 1 if options.decoder == "map" else options.order
    language = load_language_model(dirs, options.language, order)
    dictionary = _dictionary(ngram_supply(folders, options.language, order=1))
    options = replace(options, words=(*user_words(folders), *options.words))
    engine = Engine(dictionary, language, partial(_channel, confusions, dictionary), options)
    # Faults in the tables, and the wait for the kernels, belong here and not in a worker.
    engine.decode(pa.array([""]))
    return engine


def _dictionary(supply: Supply) -> Dictionary:
    def build() -> Dictionary:
        return compile_dictionary(read_vocabulary(supply.read()["unigrams"]))

    key = [source_digest("typobeam.model.candidates.dictionary"), supply.key]
    return cached(Dictionary, key, build, f"Indexing the words of {supply.name}")


def _channel(supply: Supply, dictionary: Dictionary, alphabet: str) -> Channel:
    shares = dictionary.letter_shares
    key = [
        source_digest("typobeam.model.channel"),
        supply.key,
        alphabet,
        shares.tolist(),
    ]
    doing = f"Weighing the confusions of {supply.name}"
    return cached(Channel, key, lambda: compile_channel(supply.read(), alphabet, shares), doing)
