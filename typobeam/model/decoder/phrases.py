"""Find a user's rules and longer terms in the text, exactly or with one error.

Such terms span several tokens or hold digits and marks, so the lattice cannot offer them.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from rapidfuzz.distance import OSA
from rapidfuzz.process import cpdist

from typobeam.model.decoder.edits import KEEP, NON_WORD, REAL_WORD, RECORD, Listing
from typobeam.model.lexicon.attested import word_keys
from typobeam.model.lexicon.terms import Terms
from typobeam.model.text.characters import MARK, class_of, read_point, to_lower
from typobeam.model.text.tokens import Tokens
from typobeam.native.buffers import Strings
from typobeam.native.hashing import EMPTY_HASH, MISSING, Table, build_table, extend, extend_by, find
from typobeam.native.jit import inline, kernel, step

LONGEST_PHRASE = 200

# An error is sought only among this many letters in a row; a shorter run is part of a code.
_LEAST_RUN = 4
_NEAR_CONFIDENCE = 0.95
# A match outweighs all the edits that the ranker could make within it.
_NEAR_WEIGHT, _EXACT_WEIGHT, _RULE_WEIGHT = 4, 16, 1024
_MATCH = np.dtype([(name, np.int64) for name in ("row", "start", "stop", "phrase")])


class Phrases(NamedTuple):
    typed: pa.Array
    """What to find, in lower case: the terms, then the rules' left sides."""
    written: pa.Array
    first_rule: int
    table: Table
    """From each phrase, and each term less one letter, to its place."""
    ends: Table
    """The first two and the last two characters of each phrase. One error leaves a pair intact."""
    longest: int


def compile_phrases(terms: Terms) -> Phrases:
    """Index the user's phrases and rules. There must be at least one."""
    written = [*terms.phrases, *terms.rules.values()]
    typed = [phrase.lower().replace("’", "'") for phrase in (*terms.phrases, *terms.rules)]
    near = [
        (less, at)
        for at, term in enumerate(typed[: len(terms.phrases)])
        for less in _shortened(term)
    ]
    texts, places = zip(*near, *((text, at) for at, text in enumerate(typed)), strict=True)
    ends = pa.array([end for text in typed for end in (f"^{text[:2]}", f"${text[-2:]}")])
    return Phrases(
        pa.array(typed, pa.string()),
        pa.array(written, pa.string()),
        len(terms.phrases),
        build_table(word_keys(pa.array(texts, pa.string())), np.array(places)),
        build_table(word_keys(ends), np.zeros(len(ends))),
        min(max(map(len, typed)), LONGEST_PHRASE) + 1,
    )


def _shortened(term: str) -> Iterator[str]:
    for run in re.finditer(rf"[^\W\d_]{{{_LEAST_RUN},}}", term):
        yield from (term[:at] + term[at + 1 :] for at in range(*run.span()))


def match_phrases(phrases: Phrases, rows: Strings, tokens: Tokens) -> Listing:
    """List the matches: of kind KEEP where a term is typed right, and REAL_WORD for a rule."""
    matches = _find_matches((phrases.table, phrases.ends, phrases.longest), rows, tokens)
    records = np.zeros(len(matches), RECORD)
    for name in "row", "start", "stop":
        records[name] = matches[name]
    places = matches["phrase"].copy()
    listed = Listing(rows, records, phrases.written.take(places))
    typed = listed.typed()
    lower = pc.replace_substring(pc.utf8_lower(typed), "’", "'")
    errors = cpdist(lower.to_pylist(), phrases.typed.take(places).to_pylist(), scorer=OSA.distance)
    texts = _in_typed_case(listed.texts, typed, phrases.typed.take(places))
    is_rule = places >= phrases.first_rule
    is_kept = ((errors == 0) & ~is_rule) | np.asarray(pc.equal(texts, typed))
    records["kind"] = np.select([is_kept, is_rule], [KEEP, REAL_WORD], NON_WORD)
    records["tokens"] = np.select([is_rule, is_kept], [_RULE_WEIGHT, _EXACT_WEIGHT], _NEAR_WEIGHT)
    records["tokens"] *= (records["stop"] - records["start"]).astype(np.int32)
    records["right"] = np.where(errors == 0, 1, _NEAR_CONFIDENCE)
    return listed._replace(texts=texts).take(np.flatnonzero(errors <= ~is_rule))


def _in_typed_case(written: pa.Array, typed: pa.Array, sought: pa.Array) -> pa.Array:
    """A term with capitals keeps them. Any other takes those that were typed."""
    is_plain = pc.and_(pc.equal(written, pc.utf8_lower(written)), pc.not_equal(written, sought))
    is_plain = pc.or_(
        is_plain, pc.and_(pc.equal(written, sought), pc.not_equal(pc.utf8_lower(typed), sought))
    )
    for shape, recase in [
        (r"^\P{Ll}*\p{Lu}\P{Ll}*\p{Lu}\P{Ll}*$", pc.utf8_upper),
        (r"^\p{Lu}\S*( \p{Lu}\S*)+$", pc.utf8_title),
        (r"^\p{Lu}", pc.utf8_capitalize),
    ]:
        has_shape = pc.and_(is_plain, pc.match_substring_regex(typed, shape))
        written = pc.if_else(has_shape, recase(written), written)
        is_plain = pc.and_not(is_plain, has_shape)
    return written


@kernel
def _find_matches(
    sought: tuple[Table, Table, int], rows: Strings, tokens: Tokens
) -> NDArray[np.void]:
    matches, count = np.zeros(64, _MATCH), 0
    points = np.zeros(sought[2] + 1, np.int64)
    for row in range(len(tokens.offsets) - 1):
        items = tokens.items[tokens.offsets[row] : tokens.offsets[row + 1]]
        for first in range(len(items)):
            at, size = items[first]["start"] + 0, 0
            for last in items[first:]:
                while at < last["stop"] and size < len(points):
                    point, at = read_point(rows.data, at)
                    points[size], size = to_lower(point), size + 1
                if size == len(points):
                    break
                is_empty = last["start"] == last["stop"]
                phrase = MISSING if is_empty else _find_phrase(sought[0], sought[1], points[:size])
                if phrase != MISSING:
                    matches = (
                        matches if count < len(matches) else np.concatenate((matches, matches))
                    )
                    match, count = matches[count], count + 1
                    match["row"], match["phrase"] = row, phrase
                    match["start"], match["stop"] = items[first]["start"], last["stop"]
    return matches[:count]


@step
def _find_phrase(table: Table, ends: Table, points: NDArray[np.int64]) -> int:
    size = len(points)
    head = extend_by(extend(EMPTY_HASH, ord("^")), points, 0, min(size, 2))
    tail = extend_by(extend(EMPTY_HASH, ord("$")), points, max(size - 2, 0), size)
    if find(ends, head) == MISSING and find(ends, tail) == MISSING:
        return MISSING
    found, before = find(table, extend_by(EMPTY_HASH, points, 0, size)), EMPTY_HASH
    for at in range(size):
        if found == MISSING and _run_around(points, at) >= _LEAST_RUN:
            found = find(table, extend_by(before, points, at + 1, size))
        before = extend(before, points[at])
    return found


@inline
def _run_around(points: NDArray[np.int64], at: int) -> int:
    start = stop = at
    while stop < len(points) and class_of(points[stop]) <= MARK:
        stop += 1
    while stop > at and start > 0 and class_of(points[start - 1]) <= MARK:
        start -= 1
    return stop - start
