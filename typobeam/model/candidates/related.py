"""Propose the words that a token is taken for at a rate of their own, not by its letters' rates.

They are its listed correction, sound alike, differ in accents or in the shift key, look alike to a
scanner, or have a letter where a stray digit or mark was typed.
"""

import numpy as np

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.proposals import USUALLY, is_rare, propose
from typobeam.model.candidates.search_space import NOVEL, Search, start_draft
from typobeam.model.lexicon.known_words import FAR, RARE_WORD_PRIOR
from typobeam.model.lexicon.relatives import BY_ACCENTS, MISREAD, SHIFTED, STRAY, UNACCENTED_SEED
from typobeam.model.lexicon.unknown_words import likeliest_accents
from typobeam.model.text.alphabet import APOSTROPHE, FOREIGN
from typobeam.model.text.strays import MEANINGS
from typobeam.native.hashing import EMPTY_HASH, MISSING, count_bits, extend, extend_by, find
from typobeam.native.jit import inline, step

# What a scanner gives, and what was printed. A dot fills up a side of one letter.
_MISREADINGS = np.array(
    [[ord(letter) for letter in pair] for pair in ("rnm.", "m.rn", "cld.", "vvw.", "lih.", "iiu.")]
)
_SHORTEST_MISREAD = 4
# Short words must be this common to be worth trying with other capitals; `PCs` and `MHz` are not.
_COMMON_IF_SHORT, _SHORT = -8.5, 3


@step
def propose_related(model: Model, search: Search) -> None:
    """Add to a search the candidates of each of these kinds that suits the typed string."""
    query = search.query
    if query["stray"]:
        _propose_without_strays(model, search)
        return
    _propose_listed(model, search, query["key"])
    if model.script.has_accents:
        _propose_accents(model, search)
    if query["mixed_case"]:
        _propose_shifted(model, search)
    if is_rare(model, search) and query["size"] >= _SHORTEST_MISREAD:
        _propose_misread(model, search)
    _propose_pronoun(model, search)


@step
def _propose_word(model: Model, search: Search, word: int, relation: int) -> None:
    if word != MISSING:
        start_draft(search, word)
        search.draft["relation"] = relation
        propose(model, search)


@step
def _propose_listed(model: Model, search: Search, key: int) -> None:
    listed, at = model.relatives.listed, find(model.relatives.first, key)
    while 0 <= at < len(listed) and listed[at]["key"] == key:
        _propose_word(model, search, listed[at]["word"], listed[at]["relation"])
        at += 1


@inline
def _propose_accents(model: Model, search: Search) -> None:
    query, letters = search.query, search.letters[: search.query["size"]]
    plain, listed = EMPTY_HASH, UNACCENTED_SEED
    for letter in letters:
        base = model.script.letters[letter]["base"]
        plain, listed = extend(plain, base), extend(listed, base)
    _propose_listed(model, search, listed)
    if plain != query["key"]:
        _propose_word(model, search, find(model.lexicon.table, plain), BY_ACCENTS)
    is_unlisted = query["word"] == NOVEL or model.lexicon.words[query["word"]]["reach"] != FAR
    if query["unaccented"] and is_unlisted and query["found"] == 0:
        start_draft(search, NOVEL)
        search.draft["relation"] = BY_ACCENTS
        accents = likeliest_accents(model.speller.table, model.script, letters, search.accent_beam)
        search.draft["accents"] = accents
        propose(model, search)


@inline
def _propose_shifted(model: Model, search: Search) -> None:
    """Mend `THe`, `tHE` and `reCeived`, and a capital I that is a misread l."""
    query, capitals = search.query, search.query["capitals"]
    key, symbols = EMPTY_HASH, model.script.symbols
    for at in range(query["size"]):
        is_bar = at > 0 and capitals >> at & 1 and search.letters[at] == symbols[ord("I")]
        key = extend(key, symbols[ord("l")] if is_bar else search.letters[at] & 0xFF)
    if key != query["key"]:
        _propose_word(model, search, find(model.lexicon.table, key), MISREAD)
    if query["word"] == NOVEL:
        return
    word = model.lexicon.words[query["word"]]
    is_name = word["capital"] > USUALLY
    is_held = capitals == 0b11 or (capitals == (1 << query["size"]) - 2 and query["size"] > 2)
    is_stray = count_bits(capitals >> 1) == 1 and not (is_name or query["is_identifier"])
    least = _COMMON_IF_SHORT if query["size"] <= _SHORT or is_name else RARE_WORD_PRIOR
    if (is_held or is_stray) and word["prior"] > least - 3 * (is_name and query["size"] > 5):
        _propose_word(model, search, query["word"], SHIFTED)


@inline
def _propose_misread(model: Model, search: Search) -> None:
    symbols, letters, size = model.script.symbols, search.letters, search.query["size"]
    for rule in range(len(_MISREADINGS)):
        first, second = symbols[_MISREADINGS[rule, 0]], symbols[_MISREADINGS[rule, 1]]
        width = 1 if _MISREADINGS[rule, 1] == ord(".") else 2
        for at in range(size + 1 - width):
            if letters[at] == first and (width == 1 or letters[at + 1] == second):
                word = find(model.lexicon.table, _rewritten(model, search, (at, at + width), rule))
                _propose_word(model, search, word, MISREAD)


@inline
def _propose_pronoun(model: Model, search: Search) -> None:
    """Read `l` and `l'm` with a capital I, in a language that has those words."""
    symbols, letters, size = model.script.symbols, search.letters, search.query["size"]
    if letters[0] == symbols[ord("l")] and (size == 1 or letters[1] == APOSTROPHE):
        key = extend_by(extend(EMPTY_HASH, symbols[ord("i")]), letters, 1, size)
        word = find(model.lexicon.table, key)
        if word != MISSING and model.lexicon.words[word]["capital"] > USUALLY:
            _propose_word(model, search, word, MISREAD)


@inline
def _rewritten(model: Model, search: Search, span: tuple[int, int], rule: int) -> int:
    key = extend_by(EMPTY_HASH, search.letters, 0, span[0])
    for side in range(2, 4):
        if _MISREADINGS[rule, side] != ord("."):
            key = extend(key, model.script.symbols[_MISREADINGS[rule, side]])
    return extend_by(key, search.letters, span[1], search.query["size"])


@inline
def _propose_without_strays(model: Model, search: Search) -> None:
    """Try replacing a stray digit or mark by each letter it may stand for, and deleting it."""
    for choice in range(MEANINGS.shape[1] + 1):
        meant = MEANINGS[search.query["stray"], choice] if choice < MEANINGS.shape[1] else 0
        key = EMPTY_HASH
        for letter in search.letters[: search.query["size"]]:
            if letter != FOREIGN:
                key = extend(key, letter)
            elif meant:
                key = extend(key, model.script.symbols[meant])
        _propose_word(model, search, find(model.lexicon.table, key), STRAY)
