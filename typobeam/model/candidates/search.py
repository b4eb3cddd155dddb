"""Propose candidates of a typed string: near words, words that sound alike, and other spacings.

Cheap and likely proposals come first, because each good one raises the floor that prunes the rest.
"""

import numpy as np

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.index_scan import BY_SOUND, Gap, prefetch_near_words, scan
from typobeam.model.candidates.proposals import errors_bound, is_rare, phrase_margin, propose
from typobeam.model.candidates.related import propose_related
from typobeam.model.candidates.search_space import (
    MAX_CANDIDATES,
    MAX_WORDS,
    NOVEL,
    Search,
    piece_stop,
    start_draft,
)
from typobeam.model.channel.error_model import first_misspelling
from typobeam.model.lexicon.known_words import FAR
from typobeam.model.lexicon.relatives import BY_SPELLING, SPACED
from typobeam.model.text.alphabet import APOSTROPHE, BLANK, WORD_END, WORD_START
from typobeam.native.hashing import (
    EMPTY_HASH,
    MISSING,
    count_bits,
    extend,
    extend_by,
    find,
    prefetch,
    prefetch_key,
)
from typobeam.native.jit import inline, step

# How hard to look: only at the tokens joined; also at other spacings and one error; at everything.
JOINING, ONE_ERROR, ANY_ERRORS = range(3)

_LONGEST_PIECE = 24
_SHORTEST_NOVEL_PIECE, _LONGEST_NOVEL_JOIN = 3, 15
# Only a word this common is cut off a novel one.
_COMMON_PRIOR = -9.5
_COMMONEST_PRIOR = -3.0
_CUT_COST = -2.5
_FEWEST_TO_SPACE_OUT = 3


@step
def find_candidates(model: Model, search: Search, depth: int) -> None:
    """Fill `search.found` for the query and letters that the caller has set."""
    query = search.query
    whole = 0, query["size"]
    spaces = count_bits(query["gaps"])
    _begin(model, search)
    if depth != JOINING:
        prefetch_near_words(model, search, True)
    if spaces == 0:
        propose_related(model, search)
    if query["stray"]:
        return
    _propose_remembered(model, search)
    if spaces > 0:
        joined = find(model.lexicon.table, extend_by(EMPTY_HASH, search.letters, *whole))
        start_draft(search, joined)
        search.draft["relation"] = SPACED if spaces >= _FEWEST_TO_SPACE_OUT else BY_SPELLING
        if joined != NOVEL or query["size"] <= _LONGEST_NOVEL_JOIN:
            propose(model, search)
        _propose_contraction(model, search)
    if depth == JOINING:
        return
    _find_ends(model, search)
    start_draft(search, NOVEL)
    scan(model, search, Gap(0, *whole, 0.0), (0, 1))
    _list_pieces(model, search)
    _propose_spacings(model, search)
    if depth == ANY_ERRORS:
        start_draft(search, NOVEL)
        scan(model, search, Gap(0, *whole, 0.0), (2, 2))
        if _is_unsettled(model, search) and spaces == 0:
            _propose_mistyped_pieces(model, search)
            start_draft(search, NOVEL)
            scan(model, search, Gap(0, *whole, model.pruning.by_sound), (BY_SOUND, BY_SOUND))


@step
def find_word(model: Model, search: Search, word: int) -> int:
    """Score one given word as a candidate; return its place in `search.found`, or MISSING."""
    query = search.query
    query["floor"], query["margin"], query["wanted"] = -np.inf, np.inf, MAX_CANDIDATES
    _begin(model, search)
    propose_related(model, search)
    start_draft(search, word)
    propose(model, search)
    for at in range(query["found"]):
        if search.found[at]["words"][0] == word:
            return at
    return MISSING


@inline
def _begin(model: Model, search: Search) -> None:
    query, typed = search.query, search.strings[0]
    typed[0], size = WORD_START, 1
    for at in range(query["size"]):
        if query["gaps"] >> at & 1:
            typed[size], size = BLANK, size + 1
        typed[size], size = search.letters[at], size + 1
    typed[size], query["typed_size"], query["found"] = WORD_END, size + 1, 0
    query["key"] = extend_by(EMPTY_HASH, typed, 1, size)
    query["misspelling"] = first_misspelling(model.channel, query["key"])


@inline
def prefetch_search(model: Model, search: Search) -> None:
    """Start loading what the letters lead to, and the words that each head and tail may spell."""
    size, head = search.query["size"], EMPTY_HASH
    prefetch_near_words(model, search, False)
    prefetch_key(model.relatives.first, extend_by(EMPTY_HASH, search.letters, 0, size))
    prefetch_key(model.channel.first_misspellings, extend_by(EMPTY_HASH, search.letters, 0, size))
    for cut in range(1, size):
        head = extend(head, search.letters[cut - 1])
        prefetch_key(model.lexicon.table, head)
        prefetch_key(model.lexicon.table, extend_by(EMPTY_HASH, search.letters, cut, size))


@inline
def _is_unsettled(model: Model, search: Search) -> bool:
    """Tell whether the best candidate so far is poor enough to pay for the dearest searches."""
    query = search.query
    return query["floor"] < query["first_error"] + model.pruning.unsettled


@inline
def _add_word(search: Search, cut: int, word: int) -> None:
    draft = search.draft
    draft["words"][draft["size"]] = word
    draft["size"] += 1
    draft["cuts"] |= 1 << cut


@inline
def _propose_contraction(model: Model, search: Search) -> None:
    """Propose an apostrophe for each space, as in `don t`."""
    key = EMPTY_HASH
    for symbol in search.strings[0, 1 : search.query["typed_size"] - 1]:
        key = extend(key, APOSTROPHE if symbol == BLANK else symbol)
    start_draft(search, find(model.lexicon.table, key))
    if search.draft["words"][0] != MISSING:
        propose(model, search)


@inline
def _propose_remembered(model: Model, search: Search) -> None:
    misspellings, at = model.channel.misspellings, search.query["misspelling"]
    while at < len(misspellings) and misspellings[at]["typed"] == search.query["key"]:
        word = find(model.lexicon.table, misspellings[at]["intended"])
        if word != MISSING:
            start_draft(search, word)
            propose(model, search)
        at += 1


@inline
def _list_pieces(model: Model, search: Search) -> None:
    """Find the word that each stretch of letters spells, and the best cuts of each tail."""
    size, tails = search.query["size"], search.tails
    _find_pieces(model, search)
    tails[size]["prior"] = -_CUT_COST
    for start in range(size - 1, -1, -1):
        tails[start]["prior"] = -1e9
        for stop in range(start + 1, size + 1):
            word = search.pieces[start, stop]
            if word != MISSING:
                prior = _prior(model, word) + _CUT_COST + tails[stop]["prior"]
                if prior > tails[start]["prior"]:
                    tails[start]["prior"], tails[start]["stop"] = prior, stop


@inline
def _find_ends(model: Model, search: Search) -> None:
    """Look up each head and tail of the letters early, so that their priors arrive in time."""
    size, key, lexicon = search.query["size"], EMPTY_HASH, model.lexicon
    for cut in range(size):
        key = extend(key, search.letters[cut])
        head = find(lexicon.table, key) if cut < _LONGEST_PIECE else MISSING
        tail = find(lexicon.table, extend_by(EMPTY_HASH, search.letters, cut, size))
        if cut + 1 < size:
            search.pieces[0, cut + 1] = head
        search.pieces[cut, size] = tail
        prefetch(lexicon.words, head)
        prefetch(lexicon.words, tail)


@inline
def _find_pieces(model: Model, search: Search) -> None:
    """After `_find_ends`, look up the middles that a likely enough beginning leads to."""
    query, size, tails = search.query, search.query["size"], search.tails
    least = query["floor"] - errors_bound(model, query, 2) - 2 * _COMMONEST_PRIOR
    least -= 4 * model.pruning.phrase_margin * is_rare(model, search)
    for start in range(size + 1):
        tails[start]["head"] = -1e9 if start else -_CUT_COST
    for start in range(size):
        if start > 0:
            reached = tails[start]["head"] >= least and not query["gaps"]
            _find_middles(model, search, start, reached or query["capitals"] >> start & 1 == 1)
        for stop in range(start + 1, size + 1):
            word = search.pieces[start, stop]
            if word != MISSING:
                head = tails[start]["head"] + _CUT_COST + _prior(model, word)
                tails[stop]["head"] = max(tails[stop]["head"], head)


@inline
def _find_middles(model: Model, search: Search, start: int, reached: bool) -> None:
    """Look up the middles that begin at one letter, in rounds so that the cache misses overlap."""
    size, key, lexicon = search.query["size"], EMPTY_HASH, model.lexicon
    count = min(size - start - 1, _LONGEST_PIECE) if reached else 0
    for stop in range(start + 1, size):
        search.pieces[start, stop] = MISSING
    for letter in search.letters[start : start + count]:
        key = extend(key, letter)
        prefetch_key(lexicon.table, key)
    key = EMPTY_HASH
    for at in range(start, start + count):
        key = extend(key, search.letters[at])
        word = search.pieces[start, at + 1] = find(lexicon.table, key)
        prefetch(lexicon.words, word)


@inline
def _prior(model: Model, word: int) -> float:
    return model.lexicon.words[word]["prior"] + 0.0


@step
def _propose_spacings(model: Model, search: Search) -> None:
    """Propose the same letters cut elsewhere, or with one letter taken for a space."""
    query, size = search.query, search.query["size"]
    for cut in range(1, size):
        head, tail = search.pieces[0, cut], search.pieces[cut, size]
        if head != MISSING:
            _propose_cut(model, search, head, (cut, tail))
            _propose_cut(model, search, head, (cut, MISSING - 1))
            if cut + 1 < size:
                _propose_cut(model, search, head, (cut + 1, MISSING - 1))
        elif tail != MISSING:
            _propose_cut(model, search, NOVEL, (cut, tail))
    humps = query["capitals"] & ~(query["capitals"] << 1) & ~1
    if humps and count_bits(humps) < MAX_WORDS and not query["gaps"]:
        start = piece_stop(humps, 0, size)
        start_draft(search, search.pieces[0, start])
        while start < size:
            stop = piece_stop(humps, start, size)
            _add_word(search, start, search.pieces[start, stop])
            start = stop
        propose(model, search)


@step
def _propose_cut(model: Model, search: Search, head: int, rest: tuple[int, int]) -> None:
    """Propose a first word and, from a cut, one more word or else the best words there are."""
    query, size, (cut, tail) = search.query, search.query["size"], rest
    start_draft(search, head)
    if tail < MISSING:
        prior = _prior(model, head) + search.tails[cut]["prior"]
        while prior > -1e8 and cut < size and search.draft["size"] < MAX_WORDS:
            _add_word(search, cut, search.pieces[cut, search.tails[cut]["stop"]])
            cut = search.tails[cut]["stop"]
        if cut < size:
            return
    elif head == NOVEL or tail == NOVEL:
        prior = _prior(model, max(head, tail))
        letters = cut if head == NOVEL else size - cut
        if prior < _COMMON_PRIOR or letters < _SHORTEST_NOVEL_PIECE or query["gaps"]:
            return
        _add_word(search, cut, tail)
        prior += 2 * _COMMON_PRIOR
    else:
        _add_word(search, cut, tail)
        prior = _prior(model, head) + _prior(model, tail)
    # A candidate that keeps a typed space is two candidates, and the lattice has those already.
    keeps_space = search.draft["cuts"] & query["gaps"]
    prior += phrase_margin(model, search)
    if prior + errors_bound(model, query, 1) >= query["floor"] and not keeps_space:
        propose(model, search)


@inline
def _propose_mistyped_pieces(model: Model, search: Search) -> None:
    """Propose two words run together, or joined by a stray letter, with an error in one of them."""
    size = search.query["size"]
    for cut in range(1, size):
        for side in range(2):
            exact = search.pieces[0, cut] if side else search.pieces[cut, size]
            if exact == MISSING or model.lexicon.words[exact]["reach"] != FAR:
                continue
            for stray in range(2):
                start, stop = (cut + stray, size) if side else (0, cut - stray)
                others = _prior(model, exact) + model.pruning.by_pieces * (1 + stray)
                bound = errors_bound(model, search.query, 2) + _COMMONEST_PRIOR
                if stop - start >= 2 and others + bound >= search.query["floor"]:
                    start_draft(search, exact)
                    _add_word(search, start if side else cut, exact)
                    scan(model, search, Gap(side, start, stop, others), (0, 1))
