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
    string_keys,
)
from typobeam.native.jit import inline
from typobeam.schemas.lists import ATTESTED

MISSPELLING, MOSTLY_MISSPELLING, DICTIONARY, ORDINARY, OFFENSIVE, PRONOUNCED = (
    1 << bit for bit in range(6)
)
UNATTESTED = -20.0
"""The log-frequency of a string that no list counts."""

USAGE = pa.schema([("word", pa.string()), ("general", pa.int64()), ("technical", pa.int64())])
"""The counts of words in two kinds of corpus."""
ERROR_COUNTS = pa.schema([("key", pa.uint32()), ("count", pa.uint16())])
"""Counts of real errors, by the low bits of the typed string's hash or of the pair's."""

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
    errors: Table
    """How often a string was seen as an error: in all, and for each word that was meant."""


def compile_attested(words: pa.Table, usage: pa.Table, errors: pa.Table) -> Attested:
    """Index the tables ATTESTED, USAGE and ERROR_COUNTS."""
    shares = words["share"].to_numpy()
    values = _packed_logs(words["web_share"].to_numpy(), shares) << _BITS
    for bit, flag in enumerate(ATTESTED.names[3:]):
        values |= words[flag].to_numpy().astype(np.int64) << bit
    table = build_table(word_keys(words["word"].combine_chunks()), values)
    rarest = float(np.log(shares[shares > 0].min(initial=1)))
    counts = (usage[corpus].to_numpy() for corpus in ("technical", "general"))
    packed = _packed_logs(*(count / max(count.sum(), 1) for count in counts))
    return Attested(
        table,
        rarest,
        bool(np.any(values & DICTIONARY)),
        build_table(word_keys(usage["word"].combine_chunks()), packed),
        build_table(errors["key"].to_numpy().astype(np.int64), errors["count"].to_numpy()),
    )


def _packed_logs(high: NDArray[np.float64], low: NDArray[np.float64]) -> NDArray[np.int64]:
    logs = np.log(np.maximum([high, low], np.exp(UNATTESTED)))
    steps = np.rint((logs - UNATTESTED) * _STEPS_PER_NAT).astype(np.int64)
    return np.asarray(steps[0] << _BITS | steps[1])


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
def times_seen(attested: Attested, key: int) -> int:
    """Return how often a typed string, or a pair of it and a word, was seen as a real error."""
    return max(find(attested.errors, key & 0xFFFFFFFF), 0)
