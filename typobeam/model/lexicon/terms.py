"""A user's own terms: words, phrases and rules of the form `wrong -> right`."""

import logging
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.model.lexicon.known_words import ADDED_WORDS, Lexicon
from typobeam.model.text.alphabet import spell
from typobeam.model.text.characters import fold
from typobeam.native.hashing import Table, build_table, find, find_all, string_keys
from typobeam.native.jit import inline
from typobeam.schemas.tables import TERM_PAIRS

MAX_TERMS = 100_000
ARROW = "->"

_WORD = r"^[\pL\pM]+(['’][\pL\pM]+)*$"
_TERM_SHARE = 2e-5
# The log of how much likelier a word of a phrase is beside the next one than elsewhere.
_PHRASE_GAIN = 7.0
_STEPS_PER_NAT = 256


class Terms(NamedTuple):
    words: pa.Table
    """ADDED_WORDS: the words of all terms, folded."""
    cased: pa.Array
    """The single words that have capitals, as the user wrote them."""
    phrases: list[str]
    """The terms that are more than a word: they hold a space, a digit or a mark."""
    rules: dict[str, str]
    pairs: pa.Table
    """TERM_PAIRS: the neighbours within phrases."""


def parse_terms(lines: Sequence[str]) -> Terms:
    """Sort the lines of a list of terms into words, phrases and rules."""
    rules = dict(_rule(line) for line in lines if _is_rule(line))
    listed = [" ".join(line.split()) for line in lines if not _is_rule(line)]
    if arrowed := [term for term in listed if ARROW in term]:
        logging.getLogger(__name__).warning(
            "%r is read as a term. For a rule, put spaces around its arrow.", arrowed[0]
        )
    terms = pa.array(list(dict.fromkeys([*listed, *rules.values()])), pa.string())
    if len(terms) + len(rules) > MAX_TERMS:
        raise TypobeamError(
            f"{len(terms) + len(rules):,} terms of your own are too many; the limit is "
            f"{MAX_TERMS:,}. Count them as a corpus instead."
        )
    is_word = pc.match_substring_regex(terms, _WORD)
    single, phrases = terms.filter(is_word), terms.filter(pc.invert(is_word))
    folded = pa.array([fold(term) for term in terms.to_pylist()], pa.string())
    pieces = pc.split_pattern_regex(folded, r"[^\pL\pM\pN']+")
    words, owners = pieces.flatten(), pc.list_parent_indices(pieces).to_numpy()
    firsts = np.flatnonzero(owners[1:] == owners[:-1])
    pairs = [words.take(firsts), words.take(firsts + 1), np.full(len(firsts), _PHRASE_GAIN)]
    words = words.filter(pc.match_substring_regex(words, _WORD)).unique()[:MAX_TERMS]
    return Terms(
        pa.table([words, np.full(len(words), _TERM_SHARE), np.ones(len(words), bool)], ADDED_WORDS),
        single.filter(pc.not_equal(single, pc.utf8_lower(single))),
        [phrase for phrase in phrases.to_pylist() if phrase],
        rules,
        pa.table(pairs, TERM_PAIRS),
    )


def check_term(line: str) -> None:
    """Raise an error if a line is a malformed rule."""
    if _is_rule(line):
        _rule(line)


def _is_rule(line: str) -> bool:
    """An arrow with no space beside it is part of a term, as in `ptr->next`."""
    return re.search(rf"(^|\s){ARROW}|{ARROW}(\s|$)", line) is not None


def _rule(line: str) -> tuple[str, str]:
    sides = re.split(rf"(?<!\S){ARROW}|{ARROW}(?!\S)", line, maxsplit=1)
    wrong, right = (" ".join(side.split()) for side in sides)
    if not (wrong and right):
        raise TypobeamError(f"the rule {line!r} lacks a side. Write it as: wrong {ARROW} right")
    return fold(wrong), right


def compile_pairs(pairs: pa.Table, lexicon: Lexicon, alphabet: str) -> Table:
    """Key rows of TERM_PAIRS by their words' places in the lexicon."""
    spelled = (spell(pairs[side].combine_chunks(), alphabet) for side in ("w1", "w2"))
    first, second = (find_all(lexicon.table, string_keys(words)) for words in spelled)
    known = (first >= 0) & (second >= 0)
    gains = np.maximum(pairs["gain"].to_numpy()[known], 0) * _STEPS_PER_NAT
    table = build_table((first << 32 | second)[known], gains)
    return table if known.any() else table[:0]


@inline
def pair_gain(pairs: Table, first: int, second: int) -> float:
    """Return what a pair of the user's words gains in log-probability as neighbours, or 0."""
    if first < 0 or second < 0:
        return 0.0
    return max(find(pairs, first << 32 | second), 0) / _STEPS_PER_NAT


def in_own_case(texts: pa.Array, cased: pa.Array) -> pa.Array:
    """Give corrections to the user's terms those terms' capitals, unless they have no others."""
    places = pc.index_in(pc.utf8_lower(texts), pc.utf8_lower(cased))
    places = pc.if_else(
        pc.and_(pc.utf8_is_upper(texts), pc.greater(pc.utf8_length(texts), 1)), None, places
    )
    return pc.coalesce(cased.take(places), texts)
