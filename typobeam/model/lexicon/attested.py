"""What published word lists say of a string, whatever the model: a second opinion on each word.

Frequencies are unfiltered, so they hold slang, jargon and typos at the rates that people type them.
"""

from typing import NamedTuple, cast

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.model.text.alphabet import code_points
from typobeam.model.text.characters import read_point, to_lower
from typobeam.native.buffers import Bytes, Strings
from typobeam.native.hashing import (
    EMPTY_HASH,
    Keys,
    Table,
    build_table,
    extend,
    find,
    hash_strings,
    prefetch_key,
    string_keys,
)
from typobeam.native.jit import inline, step
from typobeam.schemas.lists import ATTESTED

MISSPELLING, MOSTLY_MISSPELLING, DICTIONARY, ORDINARY = (1 << bit for bit in range(4))
OFFENSIVE, PRONOUNCED, LABELLED, MOSTLY_LABELLED, TERM = (1 << bit for bit in range(4, 9))
BY_CODESPELL, BY_LABEL = 1, 2
"""The lists that have a correction."""
UNATTESTED = -20.0
"""The log-frequency of a string that no list counts."""

USAGE = pa.schema([("word", pa.string()), ("general", pa.int64()), ("technical", pa.int64())])
"""The counts of words in two kinds of corpus."""
HASHED_COUNTS = pa.schema([("key", pa.uint32()), ("count", pa.uint16())])
"""Counts by the low bits of a hash: of a phrase, of a typed string, or of it and its correction."""

_STEPS_PER_NAT = 48
_BITS = 10
_MASK = (1 << _BITS) - 1


class Attested(NamedTuple):
    table: Table
    """Keyed by code points, so that every model of the language shares it."""
    rarest: float
    """The log-frequency at which the list stops; 0 if there is no list."""
    has_dictionary: bool
    usage: Table
    """A word's log-frequencies in general and in technical prose, where typos are few."""
    phrases: Table
    """The log-frequencies there of the pairs of words that also spell one word."""
    corrections: Table
    """From the hash of a misspelling and its correction to the lists that have them."""
    errors: Table
    """How often a string was seen as an error: in all, and for each word that was meant."""


def compile_attested(
    words: pa.Table, corrections: pa.Table, usage: pa.Table, phrases: pa.Table, errors: pa.Table
) -> Attested:
    """Index the tables ATTESTED, CORRECTIONS and USAGE, and two of HASHED_COUNTS."""
    shares = words["share"].to_numpy()
    values = _packed_logs(words["web_share"].to_numpy(), shares) << _BITS
    for bit, flag in enumerate(ATTESTED.names[3:]):
        values |= words[flag].to_numpy().astype(np.int64) << bit
    table = build_table(word_keys(words["word"].combine_chunks()), values)
    rarest = float(np.log(shares[shares > 0].min(initial=1)))
    counts = [usage[corpus].to_numpy() for corpus in ("technical", "general")]
    phrase_shares = phrases["count"].to_numpy() / max(np.sum(counts), 1)
    packed = _packed_logs(*(count / max(count.sum(), 1) for count in counts))
    return Attested(
        table,
        rarest,
        bool(np.any(values & DICTIONARY)),
        build_table(word_keys(usage["word"].combine_chunks()), packed),
        build_table(phrases["key"].to_numpy().astype(np.int64), _log_steps(phrase_shares)),
        _correction_table(corrections),
        build_table(errors["key"].to_numpy().astype(np.int64), errors["count"].to_numpy()),
    )


def _correction_table(corrections: pa.Table) -> Table:
    sides = (word_keys(corrections[side].combine_chunks()) for side in ("typed", "intended"))
    keys, places = np.unique(pair_keys(*sides), return_inverse=True)
    lists = np.zeros(len(keys), np.int64)
    np.bitwise_or.at(lists, places, np.where(corrections["labelled"], BY_LABEL, BY_CODESPELL))
    return build_table(keys, lists)


def _log_steps(shares: NDArray[np.float64]) -> NDArray[np.int64]:
    logs = np.log(np.maximum(shares, np.exp(UNATTESTED)))
    return np.rint((logs - UNATTESTED) * _STEPS_PER_NAT).astype(np.int64)


def _packed_logs(high: NDArray[np.float64], low: NDArray[np.float64]) -> NDArray[np.int64]:
    return _log_steps(high) << _BITS | _log_steps(low)


def pair_keys(first: Keys, second: Keys) -> Keys:
    """Hash pairs of hashes, as `extend` does."""
    return hash_strings(Strings(cast(Bytes, second), np.arange(len(second) + 1)), first)


def word_keys(words: pa.Array) -> Keys:
    """Hash words that are in lower case by their code points."""
    points, offsets = code_points(words)
    return string_keys(Strings(points.astype(np.int32), offsets))


@inline
def text_key(text: Bytes, start: int, stop: int) -> int:
    """Hash some UTF-8 as `word_keys` hashes its lower case."""
    key = EMPTY_HASH
    while start < stop:
        point, start = read_point(text, start)
        key = extend(key, to_lower(point))
    return key


@step
def prefetch_lists(attested: Attested, key: int) -> None:
    """Prefetch a string's `attestation`, `usage_of` and `phrase_frequency`."""
    prefetch_key(attested.table, key)
    prefetch_key(attested.usage, key)
    prefetch_key(attested.phrases, key & 0xFFFFFFFF)


@step
def prefetch_error(attested: Attested, key: int) -> None:
    """Prefetch a key's `listings` and `times_seen`."""
    prefetch_key(attested.corrections, key)
    prefetch_key(attested.errors, key & 0xFFFFFFFF)


@inline
def attestation(attested: Attested, key: int) -> tuple[float, float, int]:
    """Return a string's log-frequency in running text and on the web, and its flags."""
    packed = max(find(attested.table, key), 0)
    written, web = packed >> _BITS & _MASK, packed >> 2 * _BITS
    return UNATTESTED + written / _STEPS_PER_NAT, UNATTESTED + web / _STEPS_PER_NAT, packed & _MASK


@inline
def usage_of(attested: Attested, key: int) -> tuple[float, float]:
    """Return a word's log-frequency in general prose and in technical prose."""
    packed = max(find(attested.usage, key), 0)
    general, technical = packed & _MASK, packed >> _BITS
    return UNATTESTED + general / _STEPS_PER_NAT, UNATTESTED + technical / _STEPS_PER_NAT


@inline
def phrase_frequency(attested: Attested, key: int) -> float:
    """Return the log-frequency of two words that also spell one; UNATTESTED for other strings."""
    return UNATTESTED + max(find(attested.phrases, key & 0xFFFFFFFF), 0) / _STEPS_PER_NAT


@inline
def listings(attested: Attested, pair: int) -> int:
    """Return which of BY_CODESPELL and BY_LABEL list a pair of a typed string and a correction."""
    return max(find(attested.corrections, pair), 0)


@inline
def times_seen(attested: Attested, key: int) -> int:
    """Return how often a typed string, or a pair of it and a word, was seen as a real error."""
    return max(find(attested.errors, key & 0xFFFFFFFF), 0)
