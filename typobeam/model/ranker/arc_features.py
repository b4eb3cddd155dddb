"""The features of one candidate: its errors, words, fit and standing in the lattice."""

from typing import Any

import numpy as np

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.index import consonants_key
from typobeam.model.candidates.search_space import NOVEL
from typobeam.model.decoder.anchors import Workspace, anchor_at
from typobeam.model.decoder.joins import span_key
from typobeam.model.lexicon.attested import (
    BY_CODESPELL,
    BY_LABEL,
    DICTIONARY,
    MISSPELLING,
    OFFENSIVE,
    ORDINARY,
    UNATTESTED,
    attestation,
    listings,
    phrase_frequency,
    times_seen,
    usage_of,
)
from typobeam.model.lexicon.relatives import (
    BY_ACCENTS,
    DOUBLED,
    ENDING,
    HOMOPHONE,
    MISREAD,
    NEAR_HOMOPHONE,
    SHIFTED,
    SPACED,
    STRAY,
)
from typobeam.model.ngrams.language_model import History, LanguageModel, advance, history_after
from typobeam.model.ngrams.vocabulary import CLASSES, SILENT
from typobeam.model.ranker.span_features import RAREST
from typobeam.model.text.alphabet import APOSTROPHE
from typobeam.native.hashing import EMPTY_HASH, extend
from typobeam.native.jit import inline, step

_LEAST_POSTERIOR = 1e-5
_MOST_GAIN = 25.0


@step
def describe_arc(work: Workspace, index: int, features: Any) -> bool:
    """Add to the span's features; tell whether the candidate has an offensive word."""
    arc = work.lattice.arcs[index]
    candidate, span = (
        work.cache.shared.candidates[arc["label"]],
        (arc["start"] + 0, arc["stop"] + 0),
    )
    _describe_standing(work, index, features)
    _describe_errors(work, span, candidate, features)
    _describe_fit(work, span, arc, features)
    features["noise_shift"] = arc["score"] - candidate["score"]
    _describe_usage(work, span, candidate, features)
    return _describe_pieces(work, span, candidate, features)


@inline
def _log(posterior: float) -> float:
    return np.log(max(posterior, _LEAST_POSTERIOR))


@inline
def _describe_standing(work: Workspace, index: int, features: Any) -> None:
    arcs, nodes = work.lattice.arcs, work.lattice.nodes
    arc, keep, rival = arcs[index], 1.0, 0.0
    for other in range(
        nodes[max(arc["start"] - 2, 0)]["first_arc"], nodes[arc["stop"]]["first_arc"]
    ):
        if arcs[other]["stop"] > arc["start"] and other != index:
            if arcs[other]["label"] < 0:
                keep = min(keep, arcs[other]["posterior"])
            else:
                rival = max(rival, arcs[other]["posterior"])
    features["log_odds"] = _log(arc["posterior"]) - _log(1 - arc["posterior"])
    features["keep_posterior"], features["rival_posterior"] = _log(keep), _log(rival)
    features["on_path"] = arc["chosen"]


@inline
def _describe_errors(work: Workspace, span: tuple[int, int], candidate: Any, features: Any) -> None:
    letters, capitals, total = 0, 0, 0.0
    for slot in work.segment.slots[span[0] : span[1]]:
        capitals |= slot["capitals"] << letters
        letters, total = letters + slot["size"], total + slot["total"]
    errors, relation = candidate["letter_errors"] + 0, candidate["relation"]
    plain = errors - candidate["accented"] if relation == BY_ACCENTS else errors
    features["channel"], features["remembered"] = candidate["channel"], candidate["remembered"]
    features["gain"] = min(max(candidate["total"] - total, -_MOST_GAIN), _MOST_GAIN)
    features["letter_errors"], features["space_errors"] = plain, candidate["space_errors"]
    features["error_share"] = (plain + candidate["space_errors"]) / letters
    features["swaps"], features["doubles"] = candidate["swaps"], candidate["doubles"]
    features["apostrophes"], features["accents"] = candidate["apostrophes"], candidate["accented"]
    features["vowel_errors"] = candidate["vowels"] / max(errors, 1)
    features["at_start"], features["at_end"] = candidate["at_start"], candidate["at_end"]
    features["growth"] = growth = candidate["length"] - (letters + span[1] - span[0] - 1)
    is_ending = candidate["at_end"] and errors == abs(growth) and candidate["space_errors"] == 0
    features["only_ending"] = is_ending and candidate["doubles"] == 0
    features["cuts_at_capital"] = candidate["cuts"] & capitals != 0
    features["cuts_identifier"] = candidate["cuts_identifier"]
    features["cuts_number"] = not work.segment.slots[span[0]]["spelled"]
    features["by_accents"], features["shifted"] = relation == BY_ACCENTS, relation == SHIFTED
    features["homophone"], features["near_homophone"] = (
        relation == HOMOPHONE,
        relation == NEAR_HOMOPHONE,
    )
    features["misread"], features["stray"] = relation == MISREAD, relation == STRAY
    features["wrong_ending"], features["spaced"] = relation == ENDING, relation == SPACED
    features["doubled"] = relation == DOUBLED


@inline
def _advance_with_gain(
    language: LanguageModel, history: History, word: int
) -> tuple[float, float, History]:
    """Advance; also return what the history adds to the word's log-probability."""
    log_prob, after = advance(language, history, word)
    return log_prob, log_prob - advance(language, history_after(SILENT), word)[0], after


@step
def _fit_after(work: Workspace, history: History, stop: int) -> tuple[float, float]:
    """Score the two tokens after a span."""
    log_prob, gain, history = _advance_with_gain(
        work.language, history, anchor_at(work.segment, stop)
    )
    further, more, _ = _advance_with_gain(work.language, history, anchor_at(work.segment, stop + 1))
    return log_prob + further, gain + more


@inline
def _describe_fit(work: Workspace, span: tuple[int, int], arc: Any, features: Any) -> None:
    """Compare the candidate with what was typed, between the same neighbours."""
    first = work.segment.slots[span[0]]
    as_typed = as_meant = History(first["earlier"], first["last"], first["backoff"])
    gain, typed_left, candidate_left = arc["score"] + 0.0, 0.0, 0.0
    for slot in work.segment.slots[span[0] : span[1]]:
        log_prob, left, as_typed = _advance_with_gain(work.language, as_typed, slot["id"])
        gain, typed_left = gain - log_prob - slot["score"], typed_left + left
    for word in arc["words"][: arc["size"]]:
        log_prob, left, as_meant = _advance_with_gain(work.language, as_meant, word)
        gain, candidate_left = gain + log_prob, candidate_left + left
    typed, features["typed_right"] = _fit_after(work, as_typed, span[1])
    meant, features["candidate_right"] = _fit_after(work, as_meant, span[1])
    features["typed_left"], features["candidate_left"] = typed_left, candidate_left
    features["context_gain"] = min(max(gain + meant - typed, -_MOST_GAIN), _MOST_GAIN)


@inline
def _attested_word(model: Model, word: Any) -> tuple[float, float, int]:
    """Look a word up in the lists. A user's term counts as listed, and never as offensive."""
    if word["protected"]:
        return word["prior"] + 0.0, word["prior"] + 0.0, DICTIONARY | ORDINARY
    return attestation(model.attested, extend_by_word(model, EMPTY_HASH, word))


@step
def extend_by_word(model: Model, key: int, word: Any) -> int:
    """Extend a hash by a word in lower case, as the word lists are keyed."""
    for symbol in model.lexicon.spellings[word["start"] : word["start"] + word["size"]]:
        key = extend(key, model.script.letters[symbol]["small"])
    return key


@inline
def _describe_usage(work: Workspace, span: tuple[int, int], candidate: Any, features: Any) -> None:
    """Say how often edited text has the candidate's rarest word, and real errors had this one."""
    model, key, general, technical = work.model, EMPTY_HASH, 0.0, 0.0
    features["possessive"] = False
    for index in range(candidate["size"]):
        if candidate["words"][index] == NOVEL:
            general = technical = UNATTESTED
            continue
        word = model.lexicon.words[candidate["words"][index]]
        usage = usage_of(model.attested, extend_by_word(model, EMPTY_HASH, word))
        if word["protected"] and model.attested.has_dictionary:
            usage = word["prior"] + 0.0, word["prior"] + 0.0
        general, technical = min(general, usage[0]), min(technical, usage[1])
        key = extend_by_word(model, extend(key, ord(" ")) if index else key, word)
        ending = model.lexicon.spellings[: word["start"] + word["size"]][-2:]
        is_marked = ending[0] == APOSTROPHE and ending[-1] == model.script.symbols[ord("s")]
        features["possessive"] = is_marked and candidate["apostrophes"] > 0
    features["candidate_general"], features["candidate_technical"] = general, technical
    typed = max(features["typed_general"], features["typed_technical"])
    features["usage_surplus"] = _surplus(typed, max(general, technical), candidate) * (
        typed > UNATTESTED
    )
    features["candidate_phrase"] = phrase_frequency(model.attested, key) - UNATTESTED
    pair = extend(span_key(work, span), key)
    features["pair_seen"] = np.log1p(times_seen(model.attested, pair))
    lists = listings(model.attested, pair)
    features["pair_listed"] = lists & BY_CODESPELL != 0
    features["pair_labelled"] = lists & BY_LABEL != 0


@inline
def _describe_pieces(work: Workspace, span: tuple[int, int], candidate: Any, features: Any) -> bool:
    model, count = work.model, candidate["size"] + 0
    prior, rarest, frequency, name, shortest, novel = 0.0, 0.0, 0.0, 0.0, 8, 0
    web, all_have, any_has, unlisted = 0.0, DICTIONARY | ORDINARY, 0, False
    for place in candidate["words"][:count]:
        if place == NOVEL:
            novel, all_have = novel + 1, 0
            prior, frequency, web = prior + RAREST / 2, frequency + RAREST / 2, web + RAREST / 2
            continue
        word = model.lexicon.words[place]
        attested, on_web, flags = _attested_word(model, word)
        web += on_web
        prior, rarest = prior + word["prior"], min(rarest, word["prior"] + 0.0)
        frequency += attested if model.attested.rarest < 0 else word["prior"]
        name, shortest = max(name, np.exp(word["capital"] + 0.0)), min(shortest, word["size"] + 0)
        all_have, any_has = all_have & flags, any_has | flags
        unlisted |= word["id"] < CLASSES and not word["protected"]
    features["candidate_prior"], features["rarest_piece"] = max(prior, RAREST), rarest
    features["pieces"], features["novel_piece"] = count - 1, novel
    features["shortest_piece"] = (count > 1) / shortest
    features["candidate_name"], features["candidate_unlisted"] = name, unlisted
    features["candidate_frequency"] = max(frequency, RAREST)
    features["candidate_in_dictionary"] = all_have & DICTIONARY != 0
    features["candidate_ordinary"] = all_have & ORDINARY != 0
    features["candidate_misspelling"] = any_has & MISSPELLING != 0
    features["surplus"] = (
        _surplus(features["typed_frequency"], frequency, candidate) * features["attested"]
    )
    features["web_surplus"] = (
        _surplus(features["web_frequency"], web, candidate) * features["on_web"]
    )
    features["candidate_again"] = (
        count == 1 and novel == 0 and _stands_again(work, candidate, rarest)
    )
    features["same_consonants"] = count == 1 and novel == 0 and _sounds_alike(work, span, candidate)
    return any_has & OFFENSIVE != 0


@inline
def _surplus(typed: float, intended: float, candidate: Any) -> float:
    """Return the log of the typed string's frequency over that expected of it as a typo."""
    return min(max(typed - intended - candidate["channel"], -8.0), 15.0)


@inline
def _stands_again(work: Workspace, candidate: Any, prior: float) -> bool:
    """Tell whether the row has the candidate's word elsewhere, unless it is a common one."""
    found = False
    if prior < work.model.lexicon.usual_prior:
        for slot in work.segment.slots[: work.segment.summary["size"]]:
            found |= slot["word"] == candidate["words"][0]
    return found


@inline
def _sounds_alike(work: Workspace, span: tuple[int, int], candidate: Any) -> bool:
    model, size = work.model, work.segment.slots[span[0]]["size"]
    word = model.lexicon.words[candidate["words"][0]]
    letters = model.lexicon.spellings[word["start"] : word["start"] + word["size"]]
    typed = work.segment.letters[span[0], :size]
    return consonants_key(letters, model.sounds) == consonants_key(typed, model.sounds)
