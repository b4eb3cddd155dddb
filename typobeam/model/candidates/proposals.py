"""Score a candidate out of context, as its words' priors times the channel, and keep the best."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.search_space import NOVEL, Search, piece_stop
from typobeam.model.channel.alignment import MAX_ALIGNED, align
from typobeam.model.channel.error_model import (
    CHARACTERS_PER_WORD,
    NOTHING,
    error_letters,
    errors_log_rate,
)
from typobeam.model.lexicon.known_words import RARE_WORD_PRIOR
from typobeam.model.lexicon.relatives import (
    BY_ACCENTS,
    BY_SPELLING,
    ENDING,
    LISTED,
    SHIFTED,
    SPACED,
)
from typobeam.model.lexicon.unknown_words import accented_letter, formed_probs, letters_log_prob
from typobeam.model.ngrams.vocabulary import NAME, UNKNOWN
from typobeam.model.text.alphabet import APOSTROPHE, BLANK, WORD_END, WORD_START
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import EMPTY_HASH, MISSING, extend, extend_by, find, prefetch_key
from typobeam.native.jit import inline, step

USUALLY = np.log(0.6)
"""A word that takes a capital more often than this is a name."""

# Remembered misspellings and dropped apostrophes can beat `errors_bound` by this much.
_BOUND_SLACK = 3.0
# For each relation, the log of its own rate over that of an average error in one character.
_RELATION_RATES = np.array([-np.inf, 1.0, 0.0, -1.0, -2.0, -2.0, 0.0, -0.5, -4.0])
# Who drops one space may well drop the next: this is added for each further one.
_RUN_TOGETHER = 1.2
# All the spaces in a word that is spaced out count as at most this many errors.
_SPACED_ERRORS = 4
_SHORTEST_ANAGRAM, _ANAGRAM_RATE = 6, 0.003
# The log-probability that a row with no accent at all was typed without the keys for them.
_NO_ACCENT_KEYS = -1.0
_WRONG_ACCENT = -2.5
_NEVER = 1e-30


class Piece(NamedTuple):
    """One word of a candidate: its id, and its score without and with its prior."""

    id: int
    score: float
    total: float


@inline
def known_piece(word: Any, capital: bool, tells: bool) -> Piece:
    """Score a word of the lexicon, and its case where that `tells` anything."""
    case = (word["capital"] if capital else word["lower"]) + 0.0 if tells else 0.0
    return Piece(word["id"] + 0, word["emission"] + case, word["prior"] + case)


@step
def novel_piece(model: Model, search: Search, letters: Bytes, start: int) -> Piece:
    """Score a word that the lexicon lacks, in the case of the typed letter at `start`."""
    query, speller, spelling = search.query, model.speller, search.spelling
    capital = query["capitals"] >> start & 1 == 1
    affixed, compound = formed_probs(speller, model.lexicon, letters, search.chains)
    spelling["affixed"], spelling["compound"] = np.log(affixed + _NEVER), np.log(compound + _NEVER)
    spelling["by_letters"], plain, name = -np.inf, affixed, 0.0
    # Words that were typed apart are not made a compound.
    plain += 0.0 if query["gaps"] else compound
    for is_name in range(2):
        if capital == is_name or not _case_tells(query, start):
            log_prob, worst = letters_log_prob(speller.table, letters, is_name == 1)
            name += np.exp(log_prob) * is_name
            plain += np.exp(log_prob) * (1 - is_name)
            if log_prob > spelling["by_letters"]:
                spelling["by_letters"], spelling["worst"] = log_prob, worst
    plain *= np.exp(speller.novelty[0, 0] + speller.novelty[0, 1])
    name *= np.exp(speller.novelty[1, 0] + speller.novelty[1, 1])
    total = np.log(plain + name + 1e-300)
    return Piece(
        NAME if name > plain else UNKNOWN, total - speller.novelty[int(name > plain), 0], total
    )


@inline
def _case_tells(query: Any, start: int) -> bool:
    return not (query["caseless"] or (query["opens"] and start == 0))


@inline
def first_error(model: Model) -> float:
    """Return the log of the rate of errors per character."""
    return np.log(model.channel.error_rate / CHARACTERS_PER_WORD)


@inline
def errors_bound(model: Model, query: Any, errors: int) -> float:
    """Estimate the most that the channel could give a candidate with so many errors."""
    pruning = model.pruning
    # A long word has few neighbours, so it costs little to raise the bound.
    bound = pruning.bound_per_letter * (min(query["size"], 10) - 6)
    further = (errors - 1) * (pruning.cheapest_further_error + bound)
    return query["first_error"] + pruning.cheapest_error + bound / 2 + further


@step
def propose(model: Model, search: Search) -> None:
    """Score the draft candidate, and keep it if it is among the best."""
    query, draft = search.query, search.draft
    if _is_found(search):
        return
    size = _spell_draft(model, search)
    if size > MAX_ALIGNED:
        return
    score, total = _score_words(model, search)
    is_related = draft["relation"] != BY_SPELLING
    floor = query["floor"] - phrase_margin(model, search)
    if total + errors_bound(model, query, 1) + _BOUND_SLACK < floor and not is_related:
        return
    # The table of variants is read from memory while the strings are aligned.
    relation, key = draft["relation"], _variant_key(search, size)
    if key != MISSING:
        prefetch_key(model.relatives.variants, key)
    pair = search.strings[1, :size], search.strings[0, : query["typed_size"]]
    errors = search.aligner.errors[: align(pair[0], pair[1], search.aligner)]
    variation = MISSING if key == MISSING else find(model.relatives.variants, key)
    if variation == ENDING and model.mends_endings:
        draft["relation"] = ENDING
    elif variation != MISSING:
        return
    _weigh_errors(model, search, pair, errors, (score, total))
    draft["relation"] = relation


@inline
def phrase_margin(model: Model, search: Search) -> float:
    """Return how far under the floor the draft may be: words that go together gain in context."""
    return model.pruning.phrase_margin * min(search.draft["size"] - 1, 3) * is_rare(model, search)


@inline
def is_rare(model: Model, search: Search) -> bool:
    """Tell whether what was typed is one token, and an unknown or rare word."""
    word = search.query["word"]
    is_common = word != NOVEL and model.lexicon.words[word]["prior"] >= RARE_WORD_PRIOR
    return not (is_common or search.query["gaps"] != 0)


@inline
def _variant_key(search: Search, size: int) -> int:
    """Hash the typed word with the draft, which may be it with another ending or spelling."""
    query = search.query
    if query["word"] == NOVEL or query["gaps"] or query["suggests"]:
        return MISSING
    key = extend_by(EMPTY_HASH, search.strings[1], 1, size - 1)
    return extend(query["key"], key)


@inline
def _weigh_errors(
    model: Model,
    search: Search,
    pair: tuple[Bytes, Bytes],
    errors: NDArray[np.void],
    scores: tuple[float, float],
) -> None:
    """Add the channel to the scores of the draft's words, and keep it if it is among the best."""
    query, draft, (score, total) = search.query, search.draft, scores
    is_related = draft["relation"] != BY_SPELLING
    if (len(errors) == 0) != (draft["relation"] == SHIFTED):
        return
    distance = min(len(errors), _SPACED_ERRORS) if draft["relation"] == SPACED else len(errors)
    if distance > query["max_edits"] and draft["relation"] != BY_ACCENTS:
        return
    run_together = _RUN_TOGETHER * max(draft["size"] - 2, 0)
    remembered, is_anagram = _remembered(model, query, pair[0]), _is_anagram(pair, len(errors))
    floor = query["floor"] - phrase_margin(model, search) * (len(errors) < draft["size"])
    if not (remembered or is_related or is_anagram):
        bound = errors_log_rate(model.channel, pair, errors, False) + query["first_error"]
        bound += run_together
        if total + bound + model.pruning.rules_gain * len(errors) < floor:
            return
    _describe_errors(model, draft, pair, errors)
    rate = np.exp(errors_log_rate(model.channel, pair, errors, True)) if len(errors) else 0.0
    rate += remembered + np.exp(_relation_rate(model, search)) + _ANAGRAM_RATE * is_anagram
    draft["swaps"] = 2 if is_anagram else draft["swaps"]
    channel = min(np.log(rate) + query["first_error"] + run_together, 0.0)
    draft["channel"], draft["remembered"] = channel, remembered / rate
    draft["score"], draft["total"] = score + channel, total + channel
    draft["cuts_identifier"] = _cuts_identifier(model, search)
    if draft["total"] + model.pruning.related_margin * is_related >= floor:
        _keep_draft(search)


@inline
def _is_anagram(pair: tuple[Bytes, Bytes], errors: int) -> bool:
    """Tell whether two errors only move letters within a long word, as in `sincelery`."""
    if errors != 2 or len(pair[0]) != len(pair[1]) or len(pair[0]) < _SHORTEST_ANAGRAM + 2:
        return False
    balance = 0
    for at in range(len(pair[0])):
        balance += (extend(EMPTY_HASH, pair[0][at]) >> 16) - (extend(EMPTY_HASH, pair[1][at]) >> 16)
        if pair[0][at] == BLANK or pair[1][at] == BLANK:
            return False
    return balance == 0


@inline
def _score_words(model: Model, search: Search) -> tuple[float, float]:
    query, draft = search.query, search.draft
    score, total, start = 0.0, 0.0, 0
    for index in range(draft["size"]):
        stop = piece_stop(draft["cuts"], start, query["size"])
        if draft["words"][index] != NOVEL:
            capital = query["capitals"] >> start & 1 == 1
            word = model.lexicon.words[draft["words"][index]]
            piece = known_piece(word, capital, _case_tells(query, start))
        elif draft["relation"] == BY_ACCENTS:
            piece = novel_piece(model, search, search.strings[1, 1 : stop + 1], start)
        else:
            piece = novel_piece(model, search, search.letters[start:stop], start)
        draft["ids"][index], start = piece.id, stop
        score, total = score + piece.score, total + piece.total
    return score, total


@inline
def _relation_rate(model: Model, search: Search) -> float:
    query, draft = search.query, search.draft
    if draft["relation"] == LISTED:
        return np.log(model.channel.smoothing.remembered_share)
    if draft["relation"] != BY_ACCENTS:
        return _RELATION_RATES[draft["relation"]]
    if query["unaccented"]:
        return _NO_ACCENT_KEYS - query["first_error"]
    return _RELATION_RATES[BY_ACCENTS] + _WRONG_ACCENT * (
        draft["letter_errors"] > draft["accented"]
    )


@inline
def _describe_errors(
    model: Model, draft: Any, pair: tuple[Bytes, Bytes], errors: NDArray[np.void]
) -> None:
    (intended, typed), letters = pair, model.script.letters
    spaces = apostrophes = swaps = doubles = vowels = accented = 0
    for error in errors:
        meant, came, swap = error_letters(error, intended, typed)
        spaces += meant == BLANK or came == BLANK
        apostrophes += meant == APOSTROPHE
        swaps += swap
        doubles += came == NOTHING and meant == intended[error["start"] - 1]
        doubles += meant == NOTHING and came == typed[error["typed_start"] - 1]
        vowels += (meant == NOTHING or letters[meant]["vowel"]) and (
            came == NOTHING or letters[came]["vowel"]
        )
        accented += letters[meant]["accented"] and not letters[came]["accented"]
    draft["letter_errors"], draft["space_errors"] = len(errors) - spaces, spaces
    draft["apostrophes"], draft["swaps"], draft["doubles"] = apostrophes, swaps, doubles
    # A Greek final sigma is restored as an accent is, though it has no mark.
    accented = max(accented, draft["relation"] == BY_ACCENTS and vowels == 0)
    draft["vowels"], draft["accented"], draft["length"] = vowels, accented, len(intended) - 2
    draft["at_start"] = intended[1] != typed[1]
    draft["at_end"] = intended[len(intended) - 2] != typed[len(typed) - 2]


@inline
def _cuts_identifier(model: Model, search: Search) -> bool:
    """Tell `onClick` from `inLondon`: a word after the first has a capital that it seldom takes."""
    draft, query = search.draft, search.query
    start, cuts = 0, False
    for index in range(draft["size"]):
        word = draft["words"][index]
        if index > 0 and query["capitals"] >> start & 1 and word != NOVEL:
            cuts |= model.lexicon.words[word]["capital"] < USUALLY
        start = piece_stop(draft["cuts"], start, query["size"])
    return cuts and not query["gaps"]


@inline
def _is_found(search: Search) -> bool:
    draft = search.draft
    for other in search.found[: search.query["found"]]:
        same = other["size"] == draft["size"]
        for index in range(draft["size"]):
            same = same and other["words"][index] == draft["words"][index]
            same = same and (other["words"][index] != NOVEL or other["cuts"] == draft["cuts"])
        if same:
            return True
    return False


@inline
def _spell_draft(model: Model, search: Search) -> int:
    draft, spelled = search.draft, search.strings[1]
    spelled[0], size, start = WORD_START, 1, 0
    for index in range(draft["size"]):
        stop = piece_stop(draft["cuts"], start, search.query["size"])
        letters = search.letters[start:stop]
        if draft["words"][index] != NOVEL:
            word = model.lexicon.words[draft["words"][index]]
            letters = model.lexicon.spellings[word["start"] : word["start"] + word["size"]]
        for letter in letters:
            spelled[size] = letter
            size += 1
        spelled[size], size, start = BLANK, size + 1, stop
    spelled[size - 1] = WORD_END
    for at in range(size - 2 if draft["accents"] else 0):
        spelled[at + 1] = accented_letter(model.script, spelled[at + 1], draft["accents"], at)
    return size


@inline
def _remembered(model: Model, query: Any, intended: Bytes) -> float:
    """Return the rate at which the tables saw this whole word misspelled just so."""
    misspellings, at = model.channel.misspellings, query["misspelling"]
    while at < len(misspellings) and misspellings[at]["typed"] == query["key"]:
        if misspellings[at]["intended"] == extend_by(EMPTY_HASH, intended, 1, len(intended) - 1):
            share = misspellings[at]["share"] * model.channel.smoothing.remembered_share
            return share * CHARACTERS_PER_WORD
        at += 1
    return 0.0


@inline
def _keep_draft(search: Search) -> None:
    query, found = search.query, search.found
    at = query["found"]
    while at > 0 and found[at - 1]["total"] < search.draft["total"]:
        found[at] = found[at - 1]
        at -= 1
    found[at] = search.draft
    query["found"] = min(query["found"] + 1, query["wanted"])
    query["floor"] = max(query["floor"], found[0]["total"] - query["margin"])
    if query["found"] == query["wanted"]:
        query["floor"] = max(query["floor"], found[query["found"] - 1]["total"])
