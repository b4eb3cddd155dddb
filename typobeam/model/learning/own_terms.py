"""Find a text's own terms: the strings that are far commoner than typos of other words would be."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from rapidfuzz.distance import OSA
from rapidfuzz.process import cdist

from typobeam.model.channel.word_pairs import plain_words
from typobeam.model.decoder.edits import slices
from typobeam.model.lexicon.known_words import RARE_WORD_PRIOR
from typobeam.model.text.markup import mask_markup
from typobeam.model.text.tokens import WORD, tokenize
from typobeam.native.buffers import from_arrow
from typobeam.schemas.tables import TERM_PAIRS

RARE_PRIOR = float(np.log(5e-6))
"""A word that is commoner than this is never learned as a term."""

_FEWEST_USES = 3
_MOST_TERMS = 20_000
# A habitual typo can be this many times commoner than the channel expects; and a writer may make
# the same typo this many times, however unlikely it is.
_HABIT, _REPEATS = 20.0, 1.0
# A term that is one edit from another, this many times commoner, is a typo of that one.
_FAR_COMMONER, _MOST_RIVALS = 40, 2000
_MOST_GAIN = 7.0
# The least odds of a term: in the last round, and earlier, while repeated typos are unlearned.
_LEAST_ODDS, _EARLY_ODDS = 10.0, 1000.0
# A listed misspelling is a term only if its contexts tell the ranker to keep this share of it.
_OFTEN = 0.4


class WordTokens(NamedTuple):
    words: pa.Array
    """Folded, in the order of the text."""
    follows: NDArray[np.bool_]
    """Whether each is the next token after the word before."""


def word_tokens(texts: pa.Array) -> WordTokens:
    """List the words of some texts, folded, and tell which directly follow another word."""
    rows = from_arrow(texts)
    tokens = tokenize(mask_markup(rows)).items
    places = np.flatnonzero(tokens["kind"] == WORD)
    typed = pc.dictionary_encode(slices(rows.data, tokens["start"][places], tokens["stop"][places]))
    return WordTokens(
        plain_words(typed.dictionary).take(typed.indices), np.diff(places, prepend=-2) == 1
    )


def find_terms(words: pa.Table, doubts: pa.Table, is_last: bool) -> pa.Table:
    """Return the rows of `words` (word, count, prior) that are terms, commonest first.

    `doubts` has a row for each typed string and likeliest candidate, with these sums over its uses:
    `uses`; `kept`, the ranker's probability that it was right as typed; `rate`, P(typed | word);
    `share`, P(word); and `known`, whether it is a known misspelling or kind of misspelling.
    """
    rare = words.filter((pc.field("count") >= _FEWEST_USES) & (pc.field("prior") < RARE_PRIOR))
    rare = rare.filter(pc.match_substring_regex(rare["word"], r"^[\pL\pM']{2,}$"))
    rare = rare.sort_by([("count", "descending"), ("word", "ascending")])
    owners = pc.index_in(doubts["typed"], rare["word"].combine_chunks()).fill_null(len(rare))
    uses, counts = doubts["uses"].to_numpy(), rare["count"].to_numpy()

    def summed(values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.bincount(owners.to_numpy(), values, len(rare) + 1)[:-1].astype(np.float64)

    total = words["count"].to_numpy().sum()
    seen = _counts_of(doubts["word"], words)
    intended = np.maximum(seen, total * doubts["share"].to_numpy() / uses)
    doubted = summed(uses)
    expected = summed(intended * doubts["rate"].to_numpy()) / np.maximum(doubted, 1)
    kept = np.clip(1 - _times_edited(rare, doubts) / counts, 0.002, 0.998)
    surplus = (counts - 1) / (_HABIT * expected + _REPEATS)
    is_known = summed(doubts["known"].to_numpy()) > 0.5 * np.maximum(doubted, 1)
    is_typo = is_known & (kept < _OFTEN)
    is_likely = kept / (1 - kept) * surplus**2 > (_LEAST_ODDS if is_last else _EARLY_ODDS)
    return rare.filter(is_likely & ~is_typo)[:_MOST_TERMS]


def _times_edited(words: pa.Table, doubts: pa.Table) -> NDArray[np.float64]:
    """Count edits of longer spans too, or the pieces of broken words would pass for terms."""
    pieces = pc.split_pattern(doubts["typed"].combine_chunks(), " ")
    owners = pc.index_in(pieces.flatten(), words["word"].combine_chunks()).fill_null(len(words))
    edited = pc.subtract(doubts["uses"], doubts["kept"]).take(pc.list_parent_indices(pieces))
    return np.asarray(np.bincount(owners, edited, len(words) + 1)[:-1], np.float64)


def find_phrases(terms: pa.Table, words: pa.Table, doubts: pa.Table) -> list[str]:
    """List the usual ways to write a term apart, such as `live cd` beside `livecd`."""
    is_apart = pc.replace_substring(pc.field("typed"), " ", "") == pc.field("word")
    merges = doubts.filter(is_apart & (pc.field("typed") != pc.field("word")))
    uses, counts = merges["uses"].to_numpy(), _counts_of(merges["word"], terms)
    surplus = (uses - 1) / (_HABIT * counts * merges["rate"].to_numpy() / uses + _REPEATS)
    usual = merges["typed"].filter((counts > 0) & (surplus > 1)).to_pylist()
    # A phrase protects its words, so each must be right by itself.
    common = words["word"].filter(pc.greater_equal(words["prior"], RARE_WORD_PRIOR))
    right = {*common.to_pylist(), *terms["word"].to_pylist()}
    return sorted(phrase for phrase in usual if right.issuperset(phrase.split()))


def _counts_of(wanted: pa.ChunkedArray, words: pa.Table) -> NDArray[np.float64]:
    places = pc.index_in(wanted, words["word"].combine_chunks())
    return np.asarray(words["count"].take(places).fill_null(0).to_numpy(), np.float64)


def without_twins(terms: pa.Table) -> pa.Table:
    """Drop the likely typos of other terms, which a model that lacks them all cannot tell."""
    words, counts = terms["word"].to_pylist(), terms["count"].to_numpy()
    rivals = min(np.count_nonzero(counts >= _FAR_COMMONER * _FEWEST_USES), _MOST_RIVALS)
    near = cdist(words, words[:rivals], scorer=OSA.distance, score_cutoff=1, dtype=np.uint8) == 1
    is_long = pc.utf8_length(terms["word"]).to_numpy() > 4
    is_twin = (near & (counts[:rivals] >= _FAR_COMMONER * counts[:, None])).any(axis=1)
    return terms.filter(~(is_long & is_twin))


def term_pairs(terms: pa.Table, words: pa.Table, pairs: pa.Table) -> pa.Table:
    """Weigh the neighbours that a term has more than once, by their mutual information."""
    listed = terms["word"].combine_chunks()
    pairs = pairs.filter(pc.field("w1").isin(listed) | pc.field("w2").isin(listed))
    pairs = pairs.filter(pc.field("count") > 1).sort_by([("w1", "ascending"), ("w2", "ascending")])
    apart = _counts_of(pairs["w1"], words) * _counts_of(pairs["w2"], words)
    gains = np.log((pairs["count"].to_numpy() - 1) * words["count"].to_numpy().sum() / apart)
    table = pa.table([pairs["w1"], pairs["w2"], np.minimum(gains, _MOST_GAIN)], TERM_PAIRS)
    return table.filter(gains > 1)
