"""Learn from documents, before correcting them, which words are theirs and how bold to be.

Edited prose has few typos and much jargon, and the jargon repeats. All sums are of integers, so
that the result cannot depend on the order in which workers add them.
"""

import logging
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.channel.word_pairs import plain_words
from typobeam.model.engine import Engine
from typobeam.model.learning.own_terms import RARE_PRIOR, word_tokens
from typobeam.model.lexicon.identification import is_foreign
from typobeam.model.lexicon.terms import ARROW
from typobeam.model.text.tokens import tokenize
from typobeam.native.buffers import from_arrow

# For each word: its uses in `prose`, in the `stored` file with its code and links, and in rows of a
# `foreign` language; and, for each correction of it, how often it is `edited` and the sum of those
# edits' `confidence`, in thousandths.
_KEYS, _SUMS = ["word", "corrected"], ["prose", "stored", "foreign", "edited", "confidence"]
USES = pa.schema([*((key, pa.string()) for key in _KEYS), *((name, pa.int64()) for name in _SUMS)])

_WORD = r"^[\pL\pM]+('[\pL\pM]+)*$"
_ENDING = "(e|e?s|ed|ers?|ing)$"
_SIDES, _LISTED = ("typed", "corrected"), ("typed", "intended")
_MOST_TERMS = 20_000
# A word that repeats is still a typo if the corrector is this sure, or if it is rarer than this
# many times the errors expected of the word that it would become.
_CERTAIN, _HABIT = 0.99, 5.0
# Shorter strings in a list of misspellings are often abbreviations too.
_SHORTEST_LISTED = 5
# The rate is estimated as if so many more words had been read, and found right.
_PRIOR_WORDS = 100
# The least confidence at each rate of errors: of a misspelt word, and of any other edit.
_RATES = (0.001, 0.01)
_FOR_SPELLING, _FOR_OTHERS = (0.7, 0.0), (0.97, 0.0)

_log = logging.getLogger(__name__)


class Learned(NamedTuple):
    """What some documents show of themselves."""

    terms: tuple[str, ...]
    rules: tuple[str, ...]
    """For each listed misspelling that they hold, a line of `--words` that corrects it."""
    error_rate: float


def count_uses(engine: Engine, texts: pa.Array, stored: str, edits: pa.Table) -> pa.Table:
    """Tabulate USES for rows of prose, the text that they were found in, and their edits."""
    foreign = np.zeros(len(texts), np.bool_)
    if engine.reference.code == "en":
        rows, identifier = from_arrow(texts), engine.reference.identifier
        foreign = is_foreign(identifier, rows.data, tokenize(rows), np.arange(len(texts)), "en")
    pieces = pc.split_pattern_regex(pa.array([stored]), r"[^\pL\pM'’]+").flatten()
    parts = [
        _counted(word_tokens(texts).words, "prose"),
        _counted(pc.utf8_trim(pieces, "'’"), "stored"),
        _counted(word_tokens(texts.filter(foreign)).words, "foreign"),
    ]
    typed, corrected = (plain_words(edits[side].combine_chunks()) for side in _SIDES)
    thousandths = np.rint(edits["confidence"].to_numpy() * 1000).astype(np.int64)
    sums = {"edited": np.ones(len(edits), np.int64), "confidence": thousandths}
    return add_uses([*parts, pa.table({"word": typed, "corrected": corrected} | sums)])


def _counted(words: pa.Array, name: str) -> pa.Table:
    counts = pc.value_counts(words)
    table = pa.table({"word": plain_words(counts.field("values")), name: counts.field("counts")})
    return table.filter(pc.match_substring_regex(table["word"], _WORD))


def add_uses(parts: Iterable[pa.Table]) -> pa.Table:
    """Add up tables that have some of the columns of USES."""
    table = pa.concat_tables([USES.empty_table(), *parts], promote_options="default")
    options = pc.ScalarAggregateOptions(min_count=0)
    sums = table.group_by(_KEYS, use_threads=False).aggregate([(n, "sum", options) for n in _SUMS])
    return sums.rename_columns(USES.names)


def learn(uses: pa.Table, engine: Engine, misspellings: pa.Table) -> Learned:
    """Find the terms and the rate of errors. `misspellings` has `typed` and `intended`."""
    misspellings = _without_variants(misspellings)
    possessive = {n: pc.binary_join_element_wise(misspellings[n], "'s", "") for n in _LISTED}
    misspellings = pa.concat_tables([misspellings, pa.table(possessive)])
    uses = uses.sort_by([("prose", "descending"), *((key, "ascending") for key in _KEYS)])
    words, edits = uses.filter(pc.field("prose") > 0), uses.filter(pc.field("edited") > 0)
    spelt, counts = words["word"].combine_chunks(), words["prose"].to_numpy()
    total, is_rare = int(counts.sum()), engine.priors(spelt) < RARE_PRIOR

    def places(wanted: pa.ChunkedArray) -> NDArray[np.int64]:
        return np.asarray(pc.index_in(wanted, spelt).fill_null(len(spelt)), np.int64)

    def mean_over_uses(values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.bincount(places(edits["word"]), values, len(spelt) + 1)[:-1] / counts)

    confidence = edits["confidence"].to_numpy() / 1000
    doubt = mean_over_uses(confidence)
    is_listed = np.asarray(pc.is_in(spelt, misspellings["typed"].combine_chunks()))
    is_long = pc.utf8_length(pc.replace_substring(spelt, "'s", "")).to_numpy() >= _SHORTEST_LISTED
    is_typo = is_listed & (is_long | (doubt > 0.5))
    is_code = words["stored"].to_numpy() > counts

    def rate_without(kept: NDArray[np.bool_]) -> float:
        """Squares are summed, so that many doubtful edits do not pass for a few sure ones."""
        is_counted = ~np.append(kept, False)[places(edits["word"])]
        errors = confidence**2 / edits["edited"].to_numpy()
        return float(errors[is_counted].sum() / (total + _PRIOR_WORDS))

    meant = np.maximum(
        np.append(counts, 0)[places(edits["corrected"])],
        total * np.exp(engine.priors(edits["corrected"].combine_chunks())),
    )
    expected = rate_without(is_rare & ~is_typo & (is_code | (counts > 1))) * mean_over_uses(
        meant * edits["edited"].to_numpy()
    )
    is_repeated = (counts - 1 > _HABIT * expected) & (doubt < _CERTAIN)
    is_term = is_rare & ~is_typo & (is_code | is_repeated)
    is_native = words["foreign"].to_numpy() == 0
    rules = _rules(spelt.filter(is_listed & is_long & is_rare & is_native), misspellings, engine)
    terms = spelt.filter(is_term & (pc.utf8_length(spelt).to_numpy() > 1))[:_MOST_TERMS]
    rate = engine.options.error_rate or rate_without(is_term)
    _log.info(
        "Learned from the prose: %d terms, and typos in %.2f%% of words. --no-adapt skips this.",
        *(len(terms), 100 * rate),
    )
    return Learned(tuple(terms.to_pylist()), rules, rate)


def _rules(typos: pa.Array, misspellings: pa.Table, engine: Engine) -> tuple[str, ...]:
    """Only a misspelling with one correction needs no context. The user's own terms prevail."""
    own = set(" ".join(engine.options.words).lower().replace(ARROW, " ").split())
    found = misspellings.filter(pc.field("typed").isin(typos))
    found = found.group_by("typed", use_threads=False).aggregate([("intended", "list")])
    pairs = sorted(zip(*found.to_pydict().values(), strict=True))
    return tuple(
        f"{typed} {ARROW} {meant[0]}"
        for typed, meant in pairs
        if len(meant) == 1 and typed not in own
    )


def are_likely(edits: pa.Table, learned: Learned) -> NDArray[np.bool_]:
    """Tell which edits are sure enough for the documents' rate of errors.

    Where typos are rare, a word that looks like one is more often a name, a compound or a
    derived form. Nor does a term make typos of its other forms, such as its plural.
    """
    typed, corrected = (plain_words(edits[side].combine_chunks()) for side in _SIDES)
    stems = (pc.replace_substring_regex(words, _ENDING, "") for words in (typed, corrected))
    is_derived, kinds = np.asarray(pc.equal(*stems)), edits["kind"].to_numpy()
    is_lower = pc.match_substring_regex(edits["typed"], r"^[\p{Ll}\pM'’]+$").to_numpy()
    at, rates = np.log(max(learned.error_rate, _RATES[0])), np.log(_RATES)
    least = np.where(
        is_lower & (kinds == "non-word") & ~is_derived,
        *(np.interp(at, rates, thresholds) for thresholds in (_FOR_SPELLING, _FOR_OTHERS)),
    )
    is_to_term = np.asarray(pc.is_in(corrected, pa.array(learned.terms, pa.string())))
    is_other_form = is_to_term & (is_derived | (kinds == "merge"))
    return np.asarray((edits["confidence"].to_numpy() >= least) & ~is_other_form)


def _without_variants(misspellings: pa.Table) -> pa.Table:
    """Drop the spellings that technical writers choose, such as `requestor` and `parseable`."""
    usual = pc.replace_substring_regex(misspellings["typed"], r"(...[st])or(s?)$", r"\1er\2")
    usual = pc.replace_substring_regex(usual, "eable$", "able")
    return misspellings.filter(pc.not_equal(usual, misspellings["intended"]))
