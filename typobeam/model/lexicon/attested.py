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

_STEPS_PER_NAT = 64
_FLAG_BITS = 8


class Attested(NamedTuple):
    table: Table
    """Keyed by code points, so that every model of the language shares it."""
    rarest: float
    """The log-frequency at which the list stops; 0 if there is no list."""
    has_dictionary: bool


def compile_attested(words: pa.Table) -> Attested:
    shares = words["share"].to_numpy()
    logs = np.log(np.maximum(shares, np.exp(UNATTESTED)))
    values = np.rint((logs - UNATTESTED) * _STEPS_PER_NAT).astype(np.int64) << _FLAG_BITS
    for bit, flag in enumerate(ATTESTED.names[2:]):
        values |= words[flag].to_numpy().astype(np.int64) << bit
    table = build_table(word_keys(words["word"].combine_chunks()), values)
    return Attested(
        table, float(logs[shares > 0].min(initial=0)), bool(np.any(values & DICTIONARY))
    )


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
def attestation(attested: Attested, key: int) -> tuple[float, int]:
    """Return a string's log-frequency and flags."""
    packed = max(find(attested.table, key), 0)
    return UNATTESTED + (packed >> _FLAG_BITS) / _STEPS_PER_NAT, packed & (1 << _FLAG_BITS) - 1
