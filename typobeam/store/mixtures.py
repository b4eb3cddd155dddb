"""Mix the n-grams of a small corpus with the built-in model's."""

import logging

from typobeam.digests import source_digest
from typobeam.formats.input.folders import Folder
from typobeam.model.learning.mixing import mix_tables
from typobeam.model.ngrams.backoff_tables import orders_in
from typobeam.store.cache import cached
from typobeam.store.model_tables import LazyTables, Tables, find_ngrams, ngram_folder

# A smaller corpus leaves more errors than the built-in model does, even in its own kind of text.
_ENOUGH_WORDS = 1_000_000

_log = logging.getLogger(__name__)


def find_mixture(folders: list[Folder], language: str, order: int) -> LazyTables:
    """Find the folders' n-grams mixed with the built-in model's, or else the latter alone."""
    if ngram_folder(folders) is None:
        return find_ngrams([], language, order)
    large, corpus = find_ngrams([], language, 3), find_ngrams(folders, language, 3)
    key = (source_digest("typobeam.model.learning"), *large.key, *corpus.key)

    def mix() -> Tables:
        tables, share = mix_tables(large.read(), corpus.read())
        _log.info("On held-out words, %s earns %.0f%% of the mixture.", corpus.name, 100 * share)
        return tables

    def read() -> Tables:
        tables: Tables = cached(dict, key, mix, f"Mixing {corpus.name} with {large.name}")
        return {name: tables[name] for name in orders_in(tables)[:order]}

    return LazyTables(f"the mixture with {corpus.name}", (*key, str(order)), read)


def hint_at_mixing(folders: list[Folder]) -> None:
    """Suggest --mix if the folders' corpus is too small to correct with alone."""
    folder = ngram_folder(folders)
    if folder is not None and 0 < (words := folder.manifest.counts.get("words", 0)) < _ENOUGH_WORDS:
        _log.info(
            "%s has only %s words, too few to correct with alone. --mix adds the built-in model.",
            folder.path,
            f"{words:,.0f}",
        )
