"""A typed string, the candidates proposed for it, and their scores out of context."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.index import MAX_KEYS
from typobeam.model.channel.alignment import MAX_ALIGNED, Aligner, align, new_aligner
from typobeam.model.channel.error_model import CHARACTERS_PER_WORD, Errors, weigh_errors
from typobeam.model.lexicon.unknown_words import letters_log_prob, morphology_prob
from typobeam.model.ngrams.vocabulary import NAME, UNKNOWN
from typobeam.model.text.alphabet import BLANK, MAX_LETTERS, MAX_SYMBOLS, WORD_END, WORD_START
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import EMPTY_HASH, MISSING, Keys, extend_by
from typobeam.native.jit import inline, step

NOVEL = MISSING
"""The place in the lexicon of a word that is not in it."""
MAX_WORDS = 6
MAX_CANDIDATES = 128
SEEN_SLOTS = 4096
RARE_TARGET = -12.0

# Remembered misspellings and dropped apostrophes can beat `errors_bound` by this much.
_BOUND_SLACK = 3.0
_TYPICAL_PRIOR = -10.0
_USUALLY = np.log(0.6)

# Bit `i` of `cuts`, `gaps` and `capitals` speaks of letter `i` of the typed string without spaces.
CANDIDATE = np.dtype(
    [
        ("cuts", np.int64),
        ("words", np.int32, MAX_WORDS),
        ("ids", np.int32, MAX_WORDS),
        # `score` lacks only the language model's; `total` has the words' priors in its place.
        ("score", np.float32),
        ("total", np.float32),
        ("size", np.uint8),
        ("letter_errors", np.uint8),
        ("space_errors", np.uint8),
        # It cuts what may be an identifier or a code, so it needs a segment with other bad spaces.
        ("risky", np.bool_),
    ],
    align=True,
)
QUERY = np.dtype(
    [(name, np.int64) for name in ("size", "gaps", "capitals", "typed_size", "misspelling", "key")]
    + [(name, np.int64) for name in ("wanted", "found", "max_edits", "stamp")]
    # Candidates with a total under `floor` are not worth weighing.
    + [(name, np.float64) for name in ("floor", "margin", "bias")]
    + [
        (name, np.float64)
        for name in ("letter_bias", "further_bias", "ending_bias", "shorter_bias")
    ]
    + [(name, np.float64) for name in ("target_bias", "memory_bias", "typed_prior")]
    + [(name, np.bool_) for name in ("opens", "caseless", "letters_fixed")],
    align=True,
)


class Search(NamedTuple):
    """One thread's scratch space for finding candidates."""

    query: Any
    letters: Bytes
    """What was typed, without spaces."""
    strings: Bytes
    """Row 0 is what was typed and row 1 a candidate of it, with spaces and end marks."""
    draft: Any
    found: NDArray[np.void]
    """The best candidates so far, best first."""
    aligner: Aligner
    keys: Keys
    buckets: NDArray[np.int64]
    shortlist: NDArray[np.int64]
    limits: NDArray[np.int64]
    positions: NDArray[np.int64]
    seen: NDArray[np.int64]
    pieces: NDArray[np.int32]
    """`pieces[start, stop]` is the word that those letters spell."""
    tails: NDArray[np.void]
    """The likeliest way to cut the letters from each place onward, and the prior up to there."""


def new_search() -> Search:
    return Search(
        np.zeros(1, QUERY)[0],
        np.zeros(MAX_ALIGNED, np.uint8),
        np.zeros((2, 2 * MAX_ALIGNED), np.uint8),
        np.zeros(1, CANDIDATE)[0],
        np.zeros(MAX_CANDIDATES + 1, CANDIDATE),
        new_aligner(),
        np.zeros(MAX_KEYS, np.int64),
        np.zeros(MAX_KEYS, np.int64),
        np.zeros(SEEN_SLOTS, np.int64),
        np.zeros(8, np.int64),
        np.zeros(MAX_SYMBOLS, np.int64),
        np.zeros(SEEN_SLOTS, np.int64),
        np.zeros((MAX_LETTERS + 1,) * 2, np.int32),
        np.zeros(
            MAX_LETTERS + 1, [("stop", np.int64), ("prior", np.float64), ("head", np.float64)]
        ),
    )


class Piece(NamedTuple):
    """One word of a candidate: its id, and its score without and with its prior."""

    id: int
    score: float
    total: float


@inline
def piece_stop(cuts: int, start: int, size: int) -> int:
    stop = start + 1
    while stop < size and not cuts >> stop & 1:
        stop += 1
    return stop


@inline
def known_piece(word: Any, capital: bool, tells: bool, weights: Any) -> Piece:
    """Score a word of the lexicon, and its case where that `tells` anything."""
    case = weights["case"] * (word["capital"] if capital else word["lower"]) if tells else 0.0
    return Piece(word["id"] + 0, word["emission"] + case, word["prior"] + case)


@step
def score_piece(model: Model, search: Search, word: int, span: tuple[int, int]) -> Piece:
    """Score a word in the case that some typed letters have; a NOVEL one is spelled by them."""
    query, (start, stop) = search.query, span
    capital = query["capitals"] >> start & 1 == 1
    tells = not (query["caseless"] or (query["opens"] and start == 0))
    if word != NOVEL:
        return known_piece(model.lexicon.words[word], capital, tells, model.weights)
    letters, weights, novelty = search.letters[start:stop], model.weights, model.speller.novelty
    formed = morphology_prob(model.speller, model.lexicon, letters) * weights["morphology"]
    plain = name = 0.0
    if not (tells and capital):
        plain = formed + np.exp(
            letters_log_prob(model.speller.table, letters, False) * weights["spelling"]
        )
    if capital or query["caseless"]:
        name = formed + np.exp(
            letters_log_prob(model.speller.table, letters, True) * weights["name_spelling"]
        )
    plain *= np.exp(novelty[0, 0] + novelty[0, 1])
    name *= np.exp(novelty[1, 0] + novelty[1, 1]) * (1.0 if capital else weights["caseless_name"])
    total = np.log(plain + name + 1e-300)
    is_name = name > plain
    return Piece(NAME if is_name else UNKNOWN, total - novelty[int(is_name), 0], total)


@inline
def first_error(model: Model) -> float:
    """Return the log of the rate of errors per character."""
    return np.log(model.channel.error_rate / CHARACTERS_PER_WORD)


@inline
def errors_bound(model: Model, query: Any, errors: int) -> float:
    """Estimate the most that the channel could give a candidate with so many errors."""
    weights = model.weights
    # A long word has few neighbours, so it costs little to hope for more.
    hope = weights["hope_per_letter"] * (min(query["size"], 10) - 6)
    further = (errors - 1) * (weights["cheapest_further_error"] + hope)
    return query["bias"] + weights["cheapest_error"] + hope / 2 + further


@step
def propose(model: Model, search: Search) -> None:
    """Score the draft candidate, and keep it if it is among the best."""
    query, draft = search.query, search.draft
    if _is_found(search):
        return
    score = total = 0.0
    start = 0
    for index in range(draft["size"]):
        stop = piece_stop(draft["cuts"], start, query["size"])
        piece = score_piece(model, search, draft["words"][index] + 0, (start, stop))
        draft["ids"][index], start = piece.id, stop
        score, total = score + piece.score, total + piece.total
    if total + errors_bound(model, query, 1) + _BOUND_SLACK < query["floor"]:
        return
    size = _spell_draft(model, search)
    if size > MAX_ALIGNED:
        return
    pair = search.strings[1, :size], search.strings[0, : query["typed_size"]]
    count = align(pair[0], pair[1], search.aligner)
    if not 0 < count <= query["max_edits"]:
        return
    weights, remembered = model.weights, _remembered(model, query, pair[0])
    errors = weigh_errors(model.channel, weights, pair, search.aligner.errors[:count], False)
    bias = _bias(model, search, errors, size)
    hope = weights["channel"] * errors.log_rate + weights["rules_gain"] * errors.letter_errors
    if (total + bias + hope < query["floor"] and not remembered) or bias == -np.inf:
        return
    errors = weigh_errors(model.channel, weights, pair, search.aligner.errors[:count], True)
    channel = weights["channel"] * errors.log_rate
    if remembered:
        channel = np.log(np.exp(channel) + remembered * np.exp(query["memory_bias"]))
    channel += bias
    draft["score"], draft["total"] = score + channel, total + channel
    draft["letter_errors"], draft["space_errors"] = errors.letter_errors, errors.space_errors
    draft["risky"] = _cuts_identifier(model, search)
    if draft["total"] >= query["floor"]:
        _keep_draft(search)


@inline
def _cuts_identifier(model: Model, search: Search) -> bool:
    """Tell `onClick` from `inLondon`: a word after the first has a capital that it seldom takes."""
    draft, query = search.draft, search.query
    start, risky = 0, False
    for index in range(draft["size"]):
        if index > 0 and query["capitals"] >> start & 1 and draft["words"][index] != NOVEL:
            risky |= model.lexicon.words[draft["words"][index]]["capital"] < _USUALLY
        start = piece_stop(draft["cuts"], start, query["size"])
    return risky and not query["gaps"]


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
    return size


@inline
def _bias(model: Model, search: Search, errors: Errors, size: int) -> float:
    weights, draft, query = model.weights, search.draft, search.query
    bias = query["bias"]
    if errors.letter_errors > 0:
        if query["letters_fixed"]:
            return -np.inf
        bias += query["letter_bias"] + query["further_bias"] * (errors.letter_errors - 1)
        bias += query["ending_bias"] * errors.at_end + weights["swap"] * errors.swaps
        bias += query["shorter_bias"] * (query["typed_size"] > size)
    if draft["size"] == 1 and draft["words"][0] != NOVEL:
        bias += _word_bias(model, search, errors)
    for index in range(draft["size"]):
        if draft["words"][index] == NOVEL:
            bias += weights["novel_merge"] if query["gaps"] else weights["novel_piece"]
        else:
            rarity = max(RARE_TARGET - model.lexicon.words[draft["words"][index]]["prior"], 0)
            bias += weights["rare_target"] * rarity * (errors.letter_errors > 0)
            bias += weights["rare_merge"] * rarity * (query["gaps"] != 0)
    if errors.space_errors > 0:
        bias += weights["merge"] if query["gaps"] else weights["split"]
        bias += weights["further_space"] * (errors.space_errors - 1)
        bias += weights["space_and_letter"] * (errors.letter_errors > 0)
        bias += weights["camel_split"] * (draft["cuts"] & query["capitals"] != 0)
    return bias


@inline
def _word_bias(model: Model, search: Search, errors: Errors) -> float:
    """Weigh the cues of a candidate that is one known word."""
    weights, query = model.weights, search.query
    word = model.lexicon.words[search.draft["words"][0]]
    # Corpora hold `doesnt`, but only as an error for the far commoner `doesn't`.
    commoner = min(max(word["prior"] - query["typed_prior"], 0.0), 3.0)
    bias = errors.apostrophes * (weights["apostrophe"] + weights["contraction"] * commoner)
    if errors.letter_errors > 0:
        bias += query["target_bias"] * (word["prior"] - _TYPICAL_PRIOR)
        bias += weights["first_letter"] * (search.strings[0, 1] != search.strings[1, 1])
        to_name = weights["name_to_name"] if query["capitals"] else weights["to_name"]
        bias += to_name * np.exp(word["capital"])
        if errors.at_end and errors.letter_errors == 1 and word["size"] < query["size"]:
            ends_in_s = search.letters[query["size"] - 1] == model.channel.symbols[ord("s")]
            bias += weights["final_s"] * ends_in_s
        elif errors.at_end and errors.letter_errors == 1 and word["size"] > query["size"]:
            last = model.lexicon.spellings[word["start"] + word["size"] - 1]
            is_plural = last == model.channel.symbols[ord("s")] and word["prior"] < RARE_TARGET
            bias += weights["rare_plural"] * is_plural
    return bias


@inline
def _remembered(model: Model, query: Any, intended: Bytes) -> float:
    """Return the rate at which the tables saw this whole word misspelled just so."""
    misspellings, at = model.channel.misspellings, query["misspelling"]
    while at < len(misspellings) and misspellings[at]["typed"] == query["key"]:
        if misspellings[at]["intended"] == extend_by(EMPTY_HASH, intended, 1, len(intended) - 1):
            return misspellings[at]["share"] * CHARACTERS_PER_WORD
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
