"""The features that all candidates of a span share: the row, the place and the typed string."""

from typing import Any

import numpy as np

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.proposals import first_error
from typobeam.model.candidates.search_space import NOVEL
from typobeam.model.decoder.anchors import Workspace
from typobeam.model.decoder.joins import span_key
from typobeam.model.decoder.slots import NONE, Segment
from typobeam.model.lexicon.attested import (
    DICTIONARY,
    LABELLED,
    MISSPELLING,
    MOSTLY_LABELLED,
    MOSTLY_MISSPELLING,
    ORDINARY,
    PRONOUNCED,
    TERM,
    UNATTESTED,
    attestation,
    phrase_frequency,
    times_seen,
    usage_of,
)
from typobeam.model.lexicon.fragments import BEGINNING, ENDING, longest_fragment
from typobeam.model.lexicon.known_words import RARE_WORD_PRIOR
from typobeam.model.ngrams.language_model import LanguageModel
from typobeam.model.ngrams.vocabulary import CLASSES
from typobeam.model.text.alphabet import APOSTROPHE, FOREIGN
from typobeam.model.text.characters import DIGIT, QUOTE, class_of, read_point
from typobeam.model.text.tokens import CODE, END, MIXED_CASE, NUMBER, PUNCTUATION, UPPER_CASE
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import EMPTY_HASH, MISSING, count_bits, extend
from typobeam.native.jit import inline, step

ROW_TALLY = np.dtype(
    [(name, np.float64) for name in ("plain", "common", "rare", "odd", "rarity", "fit")]
)
RAREST = -32.0
"""Log-probabilities in features are clipped from below at this."""

# A word this much rarer than is usual in running text counts as rare.
_RARE = 5.0
_MOST_RARITY = 12.0
# A share of a row's words is smoothed as if it had this many more.
_SMOOTHING = 2


@step
def describe_row(work: Workspace, text: Bytes, features: Any, tally: Any) -> None:
    """Set the features of the segment and the model, and fill `tally` for `describe_span`."""
    model, segment, summary = work.model, work.segment, work.segment.summary
    tally["plain"] = tally["common"] = tally["rare"] = tally["odd"] = tally["rarity"] = tally[
        "fit"
    ] = 0
    codes = marks = apostrophes = spaced = small_i = 0
    technical = 0.0
    for index, slot in enumerate(segment.slots[: summary["size"]]):
        _tally_slot(model, slot, tally, 1)
        is_mark = slot["kind"] in (PUNCTUATION, END) and slot["stop"] > slot["start"]
        codes, marks = codes + (slot["kind"] in (CODE, NUMBER)), marks + is_mark
        spaced += is_mark and index > 0 and _is_spaced_off(text, slot)
        apostrophes += slot["size"] > 2 and _has_clitic(segment.letters[index, : slot["size"]])
        technical += work.window.network.tokens[slot["token"]]["technical"]
        small_i += slot["size"] == 1 and text[slot["start"]] == ord("i") and work.window.is_on
    words = summary["words"] + _SMOOTHING
    features["row_technical"], features["row_small_i"] = technical / words, small_i > 0
    features["row_words"] = np.log(min(summary["words"], 60) + 1)
    features["row_codes"], features["row_marks"] = codes / (words + codes), marks / (words + marks)
    features["row_apostrophes"], features["row_tokenized"] = apostrophes > 0, spaced / (marks + 1)
    features["row_sentence"] = segment.slots[0]["capitals"] == 1
    last = segment.slots[summary["size"] - 1]
    features["row_ended"] = last["kind"] == END and last["stop"] > last["start"]
    features["row_unaccented"] = summary["unaccented"]
    features["caseless"], features["shouted"] = summary["caseless"], summary["shouted"]
    features["has_context"], features["has_layout"] = (
        work.language.order > 1,
        model.channel.has_layout,
    )
    features["error_rate"] = first_error(model)
    features["novelty"] = model.speller.novelty[0, 0] + model.speller.novelty[0, 1]
    features["has_list"] = model.attested.rarest < 0
    features["has_dictionary"] = model.attested.has_dictionary


@step
def _tally_slot(model: Model, slot: Any, tally: Any, times: int) -> None:
    """Count a word that is no name: how common it is at best, and how well its context fits it."""
    if slot["spelled"] and slot["capitals"] <= slot["opens"]:
        rarity = min(model.lexicon.usual_prior - slot["best"], _MOST_RARITY)
        tally["plain"] += times
        tally["common"] += times * (rarity < 0)
        tally["rare"] += times * (rarity > _RARE)
        tally["odd"] += times * (rarity > _RARE) * (1 - slot["misspelled"] - slot["misspaced"])
        tally["rarity"] += times * rarity
        tally["fit"] += times * (slot["fit"] + slot["anchor_score"] - slot["best"])


@inline
def _is_spaced_off(text: Bytes, slot: Any) -> bool:
    return text[slot["start"] - 1] == ord(" ") and text[slot["start"]] in (ord(","), ord("."))


@inline
def _has_clitic(letters: Bytes) -> bool:
    return letters[len(letters) - 2] == APOSTROPHE or letters[len(letters) - 3] == APOSTROPHE


@step
def describe_span(
    work: Workspace, text: Bytes, span: tuple[int, int], features: Any, tally: Any
) -> None:
    """Set the features of the typed tokens, their place, and the row without them."""
    _describe_others(work, span, features, tally)
    _describe_place(work.segment, text, span, features)
    _describe_words(work, span, features)
    _describe_case(work, span, features)
    _describe_spelling(work, span, features)


@inline
def _describe_others(work: Workspace, span: tuple[int, int], features: Any, tally: Any) -> None:
    """Describe the row without the span, so that an error is not counted as its own evidence."""
    summary = work.segment.summary
    misspelled, stripped, misspaced = (
        summary["misspelled"],
        summary["stripped"],
        summary["misspaced"],
    )
    names = summary["names"] + 0
    for slot in work.segment.slots[span[0] : span[1]]:
        _tally_slot(work.model, slot, tally, -1)
        misspelled, stripped = misspelled - slot["misspelled"], stripped - slot["stripped"]
        misspaced -= slot["misspaced"] + slot["broken"]
        names -= slot["capitals"] != 0 and not slot["opens"] and slot["size"] > 1
    words = max(summary["words"] - (span[1] - span[0]), 0) + _SMOOTHING
    features["row_misspelled"] = np.sqrt(max(misspelled, 0.0) / words)
    features["row_misspaced"] = np.sqrt(max(misspaced, 0.0) / words)
    features["row_stripped"] = min(stripped, 3.0)
    features["row_accented"] = np.sqrt(min(summary["accented"] / words, 1.0))
    plain = tally["plain"] + _SMOOTHING
    features["row_common"], features["row_rare"] = tally["common"] / plain, tally["rare"] / plain
    features["row_rarity"], features["row_fit"] = tally["rarity"] / plain, tally["fit"] / plain
    features["row_odd"] = np.sqrt(max(tally["odd"], 0.0) / plain)
    for slot in work.segment.slots[span[0] : span[1]]:
        _tally_slot(work.model, slot, tally, 1)
    features["row_names"] = max(names, 0) / words


@inline
def _describe_place(segment: Segment, text: Bytes, span: tuple[int, int], features: Any) -> None:
    slots, summary = segment.slots, segment.summary
    start, stop = slots[span[0]]["start"], slots[span[1] - 1]["stop"]
    before = text[start - 1] & 0xFF if start > summary["row_start"] else ord(" ")
    after = text[stop] & 0xFF if stop < len(text) else ord(" ")
    features["hyphenated"] = before == ord("-") or after == ord("-")
    features["quoted"] = _encloses(before) + _encloses(after)
    features["before_colon"], features["before_stop"] = after == ord(":"), after == ord(".")
    following = read_point(text, stop)[0] if stop < len(text) else ord(" ")
    features["before_apostrophe"] = following in (ord("'"), ord("’"))
    features["row_initial"], features["row_final"] = (
        start == summary["row_start"],
        stop == len(text),
    )
    # Past either end stands the blank slot.
    left = slots[span[0] - 1 if span[0] > 0 else len(slots) - 1]
    right = slots[span[1] if span[1] < summary["size"] else len(slots) - 1]
    features["word_before"], features["word_after"] = left["spelled"], right["spelled"]
    features["prior_before"] = max(left["best"], RAREST)
    features["prior_after"] = max(right["best"], RAREST)
    features["name_beside"] = (left["capitals"] > left["opens"]) + (
        right["capitals"] > right["opens"]
    )
    features["code_beside"] = (left["kind"] in (CODE, NUMBER)) + (right["kind"] in (CODE, NUMBER))
    again, first = 0, slots[span[0]]
    for slot in slots[: summary["size"]]:
        again += slot["hash"] == first["hash"]
    features["typed_again"] = again > 1 and first["doubtful"]


@inline
def _encloses(byte: int) -> int:
    is_bracket = byte in (ord("("), ord(")"), ord("["), ord("]"), ord("'"), ord("*"))
    return int(is_bracket or (byte < 0x80 and class_of(byte) == QUOTE))


@inline
def _rarest_slot(segment: Segment, span: tuple[int, int]) -> int:
    rarest = span[0]
    for index in range(span[0] + 1, span[1]):
        rarest = index if segment.slots[index]["total"] < segment.slots[rarest]["total"] else rarest
    return rarest


@inline
def _describe_words(work: Workspace, span: tuple[int, int], features: Any) -> None:
    """Say what the model and the lists know of the span's rarest token."""
    model, index = work.model, _rarest_slot(work.segment, span)
    slot, key, total = work.segment.slots[index], EMPTY_HASH, 0.0
    for symbol in work.segment.letters[index, : slot["size"]]:
        key = extend(
            key, slot["stray"] if symbol == FOREIGN else model.script.letters[symbol]["small"]
        )
    frequency, web, flags = attestation(model.attested, key)
    features["web_frequency"], features["on_web"] = web, web > UNATTESTED
    features["typed_general"], features["typed_technical"] = usage_of(model.attested, key)
    whole = span_key(work, span)
    features["typed_seen"] = np.log1p(times_seen(model.attested, whole))
    features["typed_phrase"] = phrase_frequency(model.attested, whole) - UNATTESTED
    features["typed_contexts"] = contexts_known(work.language, slot["id"])
    features["typed_frequency"] = max(
        frequency, min(model.attested.rarest - 1, RARE_WORD_PRIOR), UNATTESTED
    )
    features["attested"] = frequency > UNATTESTED
    features["misspelling"] = flags & MISSPELLING != 0
    features["mostly_misspelling"] = flags & MOSTLY_MISSPELLING != 0
    features["labelled"] = flags & LABELLED != 0
    features["mostly_labelled"] = flags & MOSTLY_LABELLED != 0
    features["term"] = flags & TERM != 0
    features["in_dictionary"] = flags & DICTIONARY != 0
    features["ordinary"] = flags & ORDINARY != 0
    features["pronounced"] = flags & PRONOUNCED != 0
    features["novel"], features["unlisted"] = slot["word"] == NOVEL, slot["id"] < CLASSES
    features["has_stray"] = slot["stray"] != 0
    features["stray_digit"] = slot["stray"] != 0 and class_of(slot["stray"]) == DIGIT
    shortest = slot["size"]
    for other in work.segment.slots[span[0] : span[1]]:
        total, shortest = total + other["total"], min(shortest, other["size"])
    features["shortest_token"] = (span[1] - span[0] > 1) / shortest
    features["typed_total"], features["tokens"] = max(total, RAREST), span[1] - span[0] - 1
    features["explained"] = min(slot["best"] - slot["total"], 12.0)


@inline
def contexts_known(language: LanguageModel, word: int) -> float:
    """Tell how much the language model knows of what follows a word, by its back-off weight."""
    return -language.unigrams[word]["backoff"] * (word >= CLASSES) + 0.0


@inline
def _describe_case(work: Workspace, span: tuple[int, int], features: Any) -> None:
    first, capital = work.segment.slots[span[0]], False
    for slot in work.segment.slots[span[0] : span[1]]:
        capital |= slot["capitals"] & 1 == 1 and not slot["opens"]
    features["capital"] = capital
    features["opening_capital"] = first["capitals"] & 1 == 1 and first["opens"]
    features["all_capitals"] = first["shape"] == UPPER_CASE
    features["mixed_case"] = first["shape"] == MIXED_CASE
    features["humps"] = count_bits(first["capitals"] & ~(first["capitals"] << 1) & ~1)
    features["typed_name"] = 0
    if first["word"] != NOVEL:
        features["typed_name"] = np.exp(work.model.lexicon.words[first["word"]]["capital"])


@inline
def _describe_spelling(work: Workspace, span: tuple[int, int], features: Any) -> None:
    model, index = work.model, _rarest_slot(work.segment, span)
    slot = work.segment.slots[index]
    letters = work.segment.letters[index, : slot["size"]]
    features["size"], features["short"] = np.log(len(letters)), max(5 - len(letters), 0)
    _describe_letters(model, letters, features)
    features["per_letter"] = features["worst_letter"] = features["identifier"] = 0
    features["affixed"] = features["compound"] = features["rivals"] = 0
    features["beginning"] = features["ending"] = features["overlap"] = 0
    if slot["entry"] == NONE:
        return
    entry = work.cache.shared.entries[slot["entry"]]
    features["identifier"], features["rivals"] = entry["is_identifier"], np.log(entry["count"] + 1)
    if entry["by_letters"] < 0:
        features["per_letter"] = entry["by_letters"] / (len(letters) + 1)
        features["worst_letter"] = max(entry["worst"], -16.0)
        features["affixed"] = max(entry["affixed"] - RAREST, 0.0)
        features["compound"] = max(entry["compound"] - RAREST, 0.0)
    if slot["doubtful"]:
        head, begun = longest_fragment(model.fragments, letters, BEGINNING)
        tail, ended = longest_fragment(model.fragments, letters, ENDING)
        features["beginning"], features["ending"] = (
            _commonness(model, begun),
            _commonness(model, ended),
        )
        features["overlap"] = min(max(head + tail - len(letters), -4), 8)


@inline
def _commonness(model: Model, word: int) -> float:
    return 0.0 if word == MISSING else model.lexicon.words[word]["prior"] - UNATTESTED


@inline
def _describe_letters(model: Model, letters: Bytes, features: Any) -> None:
    """Count vowels, and letters that repeat the one or two before, as in `sooo` and `hahaha`."""
    vowels, run, longest, echo, stretched = 0, 0, 0, 0, 0
    for at in range(len(letters)):
        vowels += model.script.letters[letters[at]]["vowel"]
        run = run + 1 if at > 0 and letters[at] == letters[at - 1] else 0
        echo = echo + 1 if at > 1 and letters[at] == letters[at - 2] else 0
        longest, stretched = max(longest, run), max(stretched, echo)
    features["vowel_share"] = vowels / len(letters)
    features["longest_run"], features["stretched"] = min(max(longest - 1, 0), 3), min(stretched, 5)
