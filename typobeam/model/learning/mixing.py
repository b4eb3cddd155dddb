"""Blend a small corpus into a large model's back-off tables.

After each history the corpus has a share that grows with its evidence (Witten and Bell), and the
large model has the rest. How fast it grows is chosen by holding out each token in turn.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.errors import TypobeamError
from typobeam.schemas.tables import SENTENCE_END, SENTENCE_START

Tables = dict[str, pa.Table]
Floats = NDArray[np.float64]
Keys = NDArray[np.int64]

_COLUMNS = {"unigrams": ["word"], "bigrams": ["w1", "w2"], "trigrams": ["w1", "w2", "w3"]}
_BITS = 21
_SPOKEN = rf"^([\pL\pM]+('[\pL\pM]+)*|{SENTENCE_START}|{SENTENCE_END})$"
# The weights tried: the corpus's share of the unigrams, and how many tokens of the large model
# each word that follows a history is worth. The least of these guard against repeated lines.
_SHARES, _STRENGTHS = np.linspace(0.05, 0.7, 14), np.geomspace(1, 256, 17)
# A count of 1 may be a typo, and weighs this much less.
_DISCOUNT = 0.6
_STATED_PER = 1e8


class _Level(NamedTuple):
    """The n-grams of one order, sorted by key."""

    keys: Keys
    probs: Floats
    backoffs: Floats


def mix_tables(large: Tables, corpus: Tables) -> tuple[Tables, float]:
    """Return back-off tables, and the corpus's share of their unigrams."""
    own = corpus["unigrams"].filter(pc.match_substring_regex(corpus["unigrams"]["word"], _SPOKEN))
    listed = [
        table["word"].cast(pa.string()).combine_chunks() for table in (large["unigrams"], own)
    ]
    words = pa.concat_arrays(listed).unique()
    if len(words) >= 1 << _BITS:
        raise TypobeamError(
            "the corpus has too many words to mix. It can stand alone, without --mix."
        )
    unigrams, share = _mixed_unigrams(words, large["unigrams"], own)
    levels = [unigrams]
    for name in list(_COLUMNS)[1 : max(len(large), len(corpus))]:
        given = _given(words, large, name)
        levels.append(_mixed_level(levels, given, _counted(words, corpus, name)))
    tables = {
        name: _table(words, name, level) for name, level in zip(_COLUMNS, levels, strict=False)
    }
    return tables | {"unigrams": _with_case(tables["unigrams"], large["unigrams"], own)}, share


def _keys(words: pa.Array, table: pa.Table, name: str) -> tuple[Keys, NDArray[np.int64]]:
    """Pack the rows whose words are all listed; return their sorted keys and their places."""
    keys, wanted = np.zeros(len(table), np.int64), np.ones(len(table), bool)
    for column in _COLUMNS[name]:
        ids = pc.index_in(table[column].cast(pa.string()), words).fill_null(-1).to_numpy()
        keys, wanted = keys << _BITS | ids, wanted & (ids >= 0)
    rows = np.flatnonzero(wanted)
    rows = rows[np.argsort(keys[rows])]
    return keys[rows], rows


def _given(words: pa.Array, tables: Tables, name: str) -> _Level:
    if name not in tables:
        return _Level(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    keys, rows = _keys(words, tables[name], name)
    logs = (
        tables[name][column].to_numpy()[rows].astype(float) for column in ("log_prob", "backoff")
    )
    return _Level(keys, *(10**log for log in logs))


def _counted(words: pa.Array, tables: Tables, name: str) -> tuple[Keys, Floats]:
    if name not in tables:
        return np.zeros(0, np.int64), np.zeros(0)
    keys, rows = _keys(words, tables[name], name)
    distinct, owners = np.unique(keys, return_inverse=True)
    counts = np.bincount(owners, tables[name]["count"].to_numpy()[rows], len(distinct))
    return distinct, counts.astype(np.float64)


def _at(keys: Keys, values: Floats, wanted: Keys, default: Floats | float) -> Floats:
    places = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, -1)[places] == wanted, np.append(values, 0)[places], default)


def _best(weights: Floats, counts: Floats, held_out: Callable[[float], Floats]) -> float:
    return float(max(weights, key=lambda weight: counts @ np.log(held_out(weight) + 1e-12)))


def _mixed_unigrams(words: pa.Array, large: pa.Table, own: pa.Table) -> tuple[_Level, float]:
    ids, start = np.arange(len(words)), pc.index(words, SENTENCE_START).as_py()
    sides = (_counted(words, {"unigrams": table}, "unigrams") for table in (large, own))
    base, counts = (_at(*side, ids, 0.0) * (ids != start) for side in sides)
    base, total = base / base.sum(), max(counts.sum(), 2)
    others = np.maximum(counts - 1, 0) / (total - 1)
    share = _best(_SHARES, counts, lambda weight: (1 - weight) * base + weight * others)
    probs = (1 - share) * base + share * np.maximum(counts - _DISCOUNT, 0) / total
    backoffs = np.ones(len(ids))
    if "backoff" in large.column_names:
        given = _given(words, {"unigrams": large}, "unigrams")
        backoffs[given.keys] = given.backoffs
    return _Level(ids, probs / probs.sum(), backoffs), share


def _backed_off(levels: list[_Level], keys: Keys) -> Floats:
    """Return the probabilities of n-grams of the highest order among some levels."""
    if len(levels) == 1:
        return levels[0].probs[keys]
    shorter = _backed_off(levels[:-1], keys & (1 << _BITS * (len(levels) - 1)) - 1)
    backoffs = _at(levels[-2].keys, levels[-2].backoffs, keys >> _BITS, 1.0)
    return _at(levels[-1].keys, levels[-1].probs, keys, backoffs * shorter)


def _mixed_level(levels: list[_Level], given: _Level, counted: tuple[Keys, Floats]) -> _Level:
    """Make the next level, and set the back-off weights of the last to go with it."""
    last = levels[-1]
    keys = np.union1d(given.keys, counted[0])
    keys = keys[_at(last.keys, np.ones(len(last.keys)), keys >> _BITS, 0.0) > 0]
    histories, counts = np.searchsorted(last.keys, keys >> _BITS), _at(*counted, keys, 0.0)
    shorter = _backed_off(levels, keys & (1 << _BITS * len(levels)) - 1)
    large = _at(given.keys, given.probs, keys, last.backoffs[histories] * shorter)
    totals, kinds = (np.bincount(histories, c, len(last.keys)) for c in (counts, counts > 0))
    seen = counts > 0

    def held_out(strength: float) -> Floats:
        prior = strength * np.maximum(kinds[histories[seen]] - (counts[seen] == 1), 1e-9)
        return (counts[seen] - 1 + prior * large[seen]) / (totals[histories[seen]] - 1 + prior)

    prior = _best(_STRENGTHS, counts[seen], held_out) * np.maximum(kinds, 1)
    probs = (counts + prior[histories] * large) / (totals + prior)[histories]
    backoffs = last.backoffs * prior / (totals + prior)
    listed, covered = (np.bincount(histories, p, len(last.keys)) for p in (probs, shorter))
    norms = listed + backoffs * np.maximum(1 - covered, 0)
    last.backoffs[:] = backoffs / norms
    return _Level(keys, probs / norms[histories], _at(given.keys, given.backoffs, keys, 1.0))


def _table(words: pa.Array, name: str, level: _Level) -> pa.Table:
    shifts = _BITS * np.arange(len(_COLUMNS[name]))[::-1]
    columns = [words.take(level.keys >> shift & (1 << _BITS) - 1) for shift in shifts]
    # A count of 1 would be read as a word seen once. Only the unigrams' counts are ever read.
    counts = np.maximum(level.probs * _STATED_PER, 2).round().astype(np.int64)
    logs = (np.log10(np.maximum(values, 1e-99)).astype(np.float32) for values in level[1:])
    return pa.table([*columns, counts, *logs], [*_COLUMNS[name], "count", "log_prob", "backoff"])


def _with_case(unigrams: pa.Table, large: pa.Table, own: pa.Table) -> pa.Table:
    """Take each word's capitals from the large model, or from the corpus for a new word."""
    for name in "lower", "capitalised":
        told = [
            table[name].take(pc.index_in(unigrams["word"], table["word"].combine_chunks()))
            for table in (large, own)
            if name in table.column_names
        ]
        unigrams = unigrams.append_column(name, pc.coalesce(*told, 0))
    return unigrams
