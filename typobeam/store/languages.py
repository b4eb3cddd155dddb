"""Load what is known of a language apart from any model: its word lists, and how to tell it."""

import logging
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.digests import source_digest
from typobeam.model.context.network import ContextNetwork, compile_network, no_network
from typobeam.model.lexicon.attested import Attested, compile_attested
from typobeam.model.lexicon.identification import Identifier, compile_identifier, corpus_language
from typobeam.model.lexicon.known_words import ADDED_WORDS
from typobeam.schemas.lists import ATTESTED
from typobeam.store import builtin, fitted
from typobeam.store.cache import as_loaded, cached
from typobeam.store.model_tables import LazyTables, find_ngrams

_LEXICON = "typobeam.model.lexicon"
# Of the words of a row in one language, the share that are taken to be in the others named.
_BORROWED_SHARE = 0.1
_MOST_BORROWED = 40_000
# Their built-in models changed over 0.6% of the words of clean text; see docs/languages.md.
_UNSAFE = ("he", "is", "lt", "sk")

_log = logging.getLogger(__name__)


class _Guess(NamedTuple):
    code: str


@cache
def load_identifier() -> Identifier:
    """Load the model that identifies a row's language, building it on first use."""
    key = [source_digest(_LEXICON), builtin.fingerprint("en")]
    doing = "Listing the common words of each language"
    return cached(Identifier, key, lambda: compile_identifier(builtin.common_words()), doing)


@cache
def warn_if_unsafe(code: str) -> None:
    """Warn, once, if a language's built-in model is known to break many right words."""
    if code in _UNSAFE:
        _log.warning(
            "The built-in model of the language %s breaks many right words. Check its edits, "
            "raise --min-confidence, or count a corpus and name it with -m.",
            code,
        )


def load_attested(code: str) -> Attested:
    """Load the index of a language's word lists. It is empty if `code` is."""
    if not code:
        return _index_lists(ATTESTED.empty_table(), code)
    key = [source_digest(_LEXICON), builtin.fingerprint(code)]
    doing = f"Indexing the word lists of the language {code}"
    return cached(Attested, key, lambda: _index_lists(builtin.attested_words(code), code), doing)


def _index_lists(words: pa.Table, code: str) -> Attested:
    return compile_attested(words, builtin.corrections(code), *builtin.fitted_counts(code))


@cache
def load_context(code: str) -> ContextNetwork:
    """Load a language's context network. Only English has one."""
    if code != "en":
        # With the types of the English network, one compiled decoder serves every language.
        blank = no_network()
        return blank._replace(confusables=as_loaded(blank.confusables))
    key = [source_digest("typobeam.model.context"), fitted.stamp(fitted.CONTEXT)]

    def build() -> ContextNetwork:
        with np.load(fitted.CONTEXT, allow_pickle=False) as stored:
            return compile_network(dict(stored))

    return cached(ContextNetwork, key, build, "Indexing the context network")


def language_of(unigrams: LazyTables) -> str:
    """Name the built-in language that a corpus is in, or return ""."""

    def guess() -> _Guess:
        return _Guess(corpus_language(load_identifier(), unigrams.read()["unigrams"]))

    key = [source_digest(_LEXICON), builtin.fingerprint("en"), unigrams.key]
    return cached(_Guess, key, guess, f"Finding the language of {unigrams.name}").code


def borrowed_words(codes: Sequence[str]) -> pa.Table:
    """List the commonest words of some languages, as a row of another may hold them."""
    tables = [
        find_ngrams([], code, 1).read()["unigrams"].select(["word", "count"]) for code in codes
    ]
    if not tables:
        return ADDED_WORDS.empty_table()
    both = pa.concat_tables(tables)
    total = pc.sum(both["count"]).as_py()
    both = both.filter(pc.match_substring_regex(both["word"], r"^[\pL\pM']+$"))
    both = both.group_by("word", use_threads=False).aggregate([("count", "sum")])
    both = both.sort_by([("count_sum", "descending"), ("word", "ascending")])[:_MOST_BORROWED]
    shares = both["count_sum"].to_numpy() * (_BORROWED_SHARE / total)
    return pa.table([both["word"], shares, np.zeros(len(both), bool)], ADDED_WORDS)
