"""What published word lists say of a string, whatever the model: a second opinion on each word.

Frequencies are unfiltered, so they hold slang, jargon and typos at the rates that people type them.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from typobeam.model.text.alphabet import code_points
from typobeam.model.text.characters import read_point, to_lower
from typobeam.native.buffers import Bytes, Strings
from typobeam.native.hashing import EMPTY_HASH, Keys, Table, build_table, extend, find, string_keys
from typobeam.native.jit import inline
from typobeam.schemas.lists import ATTESTED

MISSPELLING, MOSTLY_MISSPELLING, DICTIONARY, ORDINARY, OFFENSIVE, PRONOUNCED = (
    1 << bit for bit in range(6)
)
UNATTESTED = -20.0
"""The log-frequency of a string that no list counts."""

_STEPS_PER_NAT = 48
_BITS = 10
_MASK = (1 << _BITS) - 1


class Attested(NamedTuple):
    table: Table
    """Keyed by code points, so that every model of the language shares it."""
    rarest: float
    """The log-frequency at which the list stops; 0 if there is no list."""
    has_dictionary: bool


def compile_attested(words: pa.Table) -> Attested:
    shares, values = words["share"].to_numpy(), np.zeros(len(words), np.int64)
    for column in "web_share", "share":
        logs = np.log(np.maximum(words[column].to_numpy(), np.exp(UNATTESTED)))
        values = values << _BITS | np.rint((logs - UNATTESTED) * _STEPS_PER_NAT).astype(np.int64)
    values <<= _BITS
    for bit, flag in enumerate(ATTESTED.names[3:]):
        values |= words[flag].to_numpy().astype(np.int64) << bit
    table = build_table(word_keys(words["word"].combine_chunks()), values)
    rarest = float(np.log(shares[shares > 0].min(initial=1)))
    return Attested(table, rarest, bool(np.any(values & DICTIONARY)))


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
