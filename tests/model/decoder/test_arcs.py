"""What the lattice offers, and how it is written. The ranker here has no weights."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from typobeam.model.decoder.edits import apply_edits
from typobeam.model.options import Options
from typobeam.model.ranker.network import Network
from typobeam.store.engines import load_engine


def unranked(**options):
    engine = load_engine([], Options(**options))
    return replace(engine, network=Network(*map(np.zeros_like, engine.network)))


@pytest.fixture(scope="module")
def engine():
    return unranked()


def missed(typed, intended, reason):
    return pytest.param(typed, intended, marks=pytest.mark.xfail(reason=reason, strict=True))


def readings(engine, text):
    """List the text with each candidate that is put to the ranker, one at a time."""
    listed = engine.ranked(pa.array([text]))
    places = np.arange(len(listed.records))[:, None]
    return {apply_edits(listed.take(place))[0].as_py() for place in places}


@pytest.mark.parametrize(
    ("typed", "intended"),
    [
        ("a note form my teacher", "a note from my teacher"),
        ("you should of told me", "you should have told me"),
        ("the most revelant answer", "the most relevant answer"),
        ("a summer intership in town", "a summer internship in town"),
        ("whatisthetime please", "what is the time please"),
        ("the t o t a l is wrong", "the total is wrong"),
        ("THE T O T A L IS WRONG", "THE TOTAL IS WRONG"),
        ("a new acc o u n t for you", "a new account for you"),
        ("it s going home", "it's going home"),
        ("we re going home", "we're going home"),
        ("we end up loosing the money", "we end up losing the money"),
        ("so i cant afford to wait", "so i can't afford to wait"),
        ("a spray deoderant for men", "a spray deodorant for men"),
        ("the food was over priced", "the food was overpriced"),
        ("I made it all by my self", "I made it all by myself"),
        ("The the door is open", "The door is open"),
        ("it stands 0n the table", "it stands on the table"),
        ("and l'm going home", "and I'm going home"),
        ("He doesnt' know.", "He doesn't know."),
        ("He doesnt’ know.", "He doesn’t know."),
        ("He said 'I dont' and left.", "He said 'I don't' and left."),
        ("It's 'odd', but I dont' mind.", "It's 'odd', but I don't mind."),
    ],
)
def test_the_right_reading_is_offered(engine, typed, intended):
    assert intended in readings(engine, typed)


@pytest.mark.parametrize(
    ("british", "american"),
    [
        ("he wrote a cheque for the rent", "he wrote a check for the rent"),
        ("a flat tyre on the road", "a flat tire on the road"),
        ("she is a seasoned traveller", "she is a seasoned traveler"),
        ("we must prioritise the work", "we must prioritize the work"),
        ("see an orthopaedic surgeon", "see an orthopedic surgeon"),
        ("the odour of smoke", "the odor of smoke"),
    ],
)
def test_regional_spellings_are_never_offered_for_each_other(engine, british, american):
    for typed, other in (british, american), (american, british):
        assert set(other.split()) - {state.word for state in engine.trellis(typed)}


@pytest.mark.parametrize(
    ("typed", "intended"),
    [
        ("I tried it two time today", "I tried it two times today"),
        ("this is a important point", "this is an important point"),
        missed("she ate a apple", "she ate an apple", "the context network does not doubt it"),
        ("it can be use for that", "it can be used for that"),
    ],
)
def test_endings_are_offered_only_when_asked_for(engine, typed, intended):
    assert intended not in readings(engine, typed)
    assert intended in readings(unranked(also="endings"), typed)


@pytest.mark.parametrize("gap", ["- ", "-  ", "‐ ", "-\n"])
def test_neither_half_of_a_hyphenated_word_has_a_candidate(engine, gap):
    states = engine.trellis(f"a great improve{gap}ment on that")
    assert [s.word for s in states if s.kind != "keep" and "ment" in s.typed] == []
    assert any(s.kind != "keep" for s in engine.trellis(f"a great day{gap[0]} ment for that"))


def test_a_phrase_that_is_commoner_than_the_word_it_spells_is_not_joined(engine):
    assert readings(engine, "they flew to hong kong") <= {"they flew to hong kong"}
