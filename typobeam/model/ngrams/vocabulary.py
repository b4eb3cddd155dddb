"""Give each row of the unigram table its id in the language model.

Numbers, codes and rare words share class ids, which pools what is known of their contexts.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.ngrams.backoff_tables import ID_BITS, UNKNOWN_WORD
from typobeam.schemas.tables import SENTENCE_END, SENTENCE_START

# SILENT is a token that the model has nothing to say about: it scores 0 and clears the history.
SILENT, START, END, UNKNOWN, NAME, NUMBER, CODE = range(7)
CLASSES = 7
NAME_SHARE = 0.4
"""A word with a capital more often than this is a name."""

_WORD = r"^[\pL\pM]+('[\pL\pM]+)*$"
_MARK = r"^[^\pL\pN/\\_@#<>{}=|~^`$%+]+$"
_NUMBER = r"^\PL*\pN\PL*$"
# Words seen this often or less join a class, in corpora of at least so many tokens.
_RARE_BY_SIZE = ((10_000_000, 2), (300_000, 1))
# Where no word was seen once, the shares of text taken to be new words and new names.
_DEFAULT_NOVELTY = np.array([0.002, 0.02])
_LEAST_NOVELTY = 0.001
_RARE_DISCOUNT = 0.6
_UNTOLD_CAPITAL_SHARE = 0.1


class Vocabulary(NamedTuple):
    """One entry for each distinct token of the unigram table, commonest first."""

    tokens: pa.Array
    counts: NDArray[np.float64]
    ids: NDArray[np.int64]
    is_word: NDArray[np.bool_]
    is_mark: NDArray[np.bool_]
    capital_shares: NDArray[np.float64]
    """How often each word has a capital where no sentence opens."""
    novel_counts: NDArray[np.float64]
    """The weight, on the scale of `counts`, of unseen words and of unseen names."""

    @property
    def size(self) -> int:
        """How many ids there are, those of the classes included."""
        return max(int(self.ids.max(initial=0)) + 1, CLASSES)

    @property
    def total(self) -> float:
        """The count of all tokens, with the weight of unseen words and names."""
        return float(self.counts.sum() + self.novel_counts.sum())

    def discounted_counts(self) -> NDArray[np.float64]:
        """Return the counts after absolute discounting, which leaves mass for unseen words."""
        return np.maximum(self.counts - _RARE_DISCOUNT, self.counts * (1 - _RARE_DISCOUNT))

    def class_counts(self) -> NDArray[np.float64]:
        """The total weight of UNKNOWN and of NAME."""
        totals = np.bincount(self.ids, self.discounted_counts(), CLASSES)
        return totals[[UNKNOWN, NAME]] + self.novel_counts


def read_vocabulary(unigrams: pa.Table) -> Vocabulary:
    """Merge a unigram table's repeated tokens, sort them by count, and give each its id."""
    table = _distinct_rows(unigrams)
    tokens, counts = table["word"].combine_chunks(), table["count"].to_numpy().astype(np.float64)
    is_word, is_mark, is_number = (_matches(tokens, p) for p in (_WORD, _MARK, _NUMBER))
    shares = _capital_shares(table["lower"].to_numpy(), table["capitalised"].to_numpy())
    if "log_prob" in unigrams.column_names:
        rare = table["log_prob"].is_null().to_numpy()
    else:
        rare = counts <= next((most for size, most in _RARE_BY_SIZE if counts.sum() >= size), 0)
    ids = np.where(
        is_word, np.where(shares > NAME_SHARE, NAME, UNKNOWN), np.where(is_number, NUMBER, CODE)
    )
    own = np.flatnonzero((is_word | is_mark) & ~rare)[: (1 << ID_BITS) - CLASSES]
    ids[own] = CLASSES + np.arange(len(own))
    for marker, marker_id in ((SENTENCE_START, START), (SENTENCE_END, END), (UNKNOWN_WORD, SILENT)):
        ids[pc.equal(tokens, marker).to_numpy(zero_copy_only=False)] = marker_id
    once = is_word & (counts == 1)
    novel = np.bincount(shares[once] > NAME_SHARE, minlength=2)
    if "log_prob" in unigrams.column_names or not once.any():
        novel = _DEFAULT_NOVELTY * max(counts.sum(), 1)
    novel = np.maximum(novel, _LEAST_NOVELTY * counts.sum())
    return Vocabulary(tokens, counts, ids, is_word, is_mark, shares, novel)


def _distinct_rows(unigrams: pa.Table) -> pa.Table:
    names = unigrams.column_names
    columns = {"word": unigrams["word"].cast(pa.string())}
    for name in ("count", "lower", "capitalised"):
        columns[name] = unigrams[name] if name in names else np.zeros(len(unigrams), np.int64)
    columns["log_prob"] = unigrams["log_prob" if "log_prob" in names else "count"]
    sums = [(name, "sum") for name in list(columns)[1:]]
    table = pa.table(columns).group_by("word", use_threads=False).aggregate(sums)
    table = table.rename_columns(list(columns))
    table = table.set_column(1, "count", pc.max_element_wise(table["count"], 1))
    return table.sort_by([("count", "descending"), ("word", "ascending")])


def _matches(tokens: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return pc.match_substring_regex(tokens, pattern).to_numpy(zero_copy_only=False)


def _capital_shares(
    lower: NDArray[np.int64], capitalised: NDArray[np.int64]
) -> NDArray[np.float64]:
    told = lower + capitalised
    # Where a table tells case at all, a word seen only at the head of a sentence is often a name.
    untold = 0.5 if np.mean(told[:1000] > 0) > 0.9 else _UNTOLD_CAPITAL_SHARE
    return np.where(told > 0, (capitalised + 0.15) / (told + 0.4), untold)
