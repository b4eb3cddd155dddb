import math
import random
import string
import unicodedata
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import OSA, Hamming

from typobeam.errors import TypobeamError
from typobeam.model.channel.letter_rates import LetterRates
from typobeam.model.evaluation.word_errors import Comparison, error_kind, words_of
from typobeam.model.noise.mistyping import make_typist
from typobeam.model.noise.perturbation import Noise, perturb

ALPHABET = " 'é" + string.ascii_lowercase


def rates(substitution=1.0, insertion=1.0, deletion=20.0, transposition=20.0):
    size = len(ALPHABET)
    return LetterRates(
        ALPHABET,
        np.full((size, size), substitution),
        np.full(size, insertion),
        np.full(size, deletion),
        np.full((size, size), transposition),
    )


def mistype(texts, rate, channel=None, first=1, **options):
    noise = Noise(rate, **options)
    typist = make_typist(channel or rates(), noise.spaces)
    places = np.arange(first, first + len(texts))
    return perturb(pa.array(texts, pa.string()), places, typist, noise).typed.to_pylist()


def sentences(count, shortest=3, longest=15):
    draw = random.Random(1)
    words = ["".join(draw.sample(string.ascii_lowercase, draw.randint(1, 9))) for _ in range(900)]
    return [" ".join(draw.sample(words, draw.randint(shortest, longest))) for _ in range(count)]


def errors(intended, typed):
    for meant, seen in zip(intended, typed, strict=True):
        yield from Comparison(words_of(meant), words_of(seen)).wrong.values()


@pytest.mark.parametrize("rate", [0.02, 0.1, 0.5, 1.0])
@pytest.mark.parametrize("spaces", [False, True])
@pytest.mark.parametrize("texts", [sentences(2000), sentences(20, 800, 900)], ids=["short", "long"])
def test_the_share_of_words_hit_is_the_rate(texts, rate, spaces):
    hits = len(list(errors(texts, mistype(texts, rate, spaces=spaces))))
    assert hits / sum(len(text.split()) for text in texts) == pytest.approx(rate, rel=0.1)


def test_even_a_short_file_meets_the_rate():
    texts = sentences(300)
    words = sum(len(text.split()) for text in texts)
    for seed in range(20):
        hits = len(list(errors(texts, mistype(texts, 0.05, seed=seed))))
        assert hits / words == pytest.approx(0.05, rel=0.1)


def test_edits_are_binomial_in_the_length_of_the_word():
    words, lines, letter_rate = ["ab", "cdefgh", "ijklmnopqr"] * 6, 3000, 0.04
    rate = 1 - (1 - letter_rate) ** 6
    typed = mistype([" ".join(words)] * lines, rate, rates(1.0, 0.0, 0.0, 0.0))
    found = Counter(
        (len(meant), Hamming.distance(meant, seen))
        for line in typed
        for meant, seen in zip(words, line.split(), strict=True)
    )
    for size, edits in [(2, 1), (6, 1), (6, 2), (10, 1), (10, 2)]:
        expected = math.comb(size, edits) * letter_rate**edits * (1 - letter_rate) ** (size - edits)
        assert found[size, edits] / (6 * lines) == pytest.approx(expected, rel=0.12)


def test_typos_follow_the_rates():
    channel = rates(0.0, 0.0, 0.0, 0.0)
    at = ALPHABET.index
    channel.substitution[at("a"), at("s")] = 4
    channel.deletion[at("t")] = 3
    channel.transposition[at("c"), at("a")] = 2
    channel.insertion[at("x")] = 1 / 3
    found = Counter(mistype(["cat"] * 200_000, 0.03, channel))
    hits = 200_000 - found.pop("cat")
    shares = {"cst": 0.4, "ca": 0.3, "act": 0.2, "cxat": 1 / 30, "caxt": 1 / 30, "catx": 1 / 30}
    assert {typo: found[typo] / hits for typo in shares} == pytest.approx(shares, abs=0.02)


def test_a_swap_is_a_words_sole_edit():
    word = "abcdefghijklmnop"
    typed = mistype([word] * 500, 1.0, rates(0.0, 0.0, 1.0, 50.0))
    swapped = [typo for typo in typed if list(typo) != sorted(typo)]
    assert swapped
    assert any(len(typo) < len(word) - 1 for typo in typed)
    assert all(len(typo) == len(word) and OSA.distance(word, typo) == 1 for typo in swapped)


def test_no_word_is_deleted_whole():
    for line in mistype(["a to i'm"] * 3000, 1.0, rates(0.001, 0.0, 1.0, 0.0)):
        assert len(words_of(line)) == 3


def test_space_errors_come_only_when_asked_for():
    texts = sentences(1000)
    letters = {"substitution", "addition", "deletion", "transposition"}
    spaces = {"extra-space", "missing-space", "letter-to-space", "space-to-letter"}
    for asked, kinds in [(False, letters), (True, letters | spaces)]:
        found = {error_kind(*error) for error in errors(texts, mistype(texts, 0.2, spaces=asked))}
        assert found - {"combined", "other"} == kinds


def test_a_row_depends_on_its_place_and_the_seed_but_not_on_its_batch():
    texts = sentences(50)
    whole = mistype(texts, 0.3, seed=7, copies=2)
    parts = [mistype(texts[at : at + 10], 0.3, first=1 + at, seed=7, copies=2) for at in (0, 10)]
    assert whole[:40] == parts[0] + parts[1]
    assert whole != mistype(texts, 0.3, seed=8, copies=2)


def test_a_word_list_gets_different_typos_of_each_word():
    words = ["a", "house", "dictionary"]
    typed = mistype(words, 1.0, copies=8)
    for at, word in enumerate(words):
        typos = set(typed[8 * at : 8 * at + 8])
        assert len(typos - {word}) == 8
        assert all(OSA.distance(word, typo) <= 4 for typo in typos)


def test_what_is_no_word_is_left_alone():
    texts = [None, "", "3/4 qk7-210-b example.org/bus <b> 🙂 привет", "x" * 1000]
    assert mistype(texts, 1.0, spaces=True) == texts
    assert mistype([], 0.5) == []


def test_capitals_are_kept():
    for line in mistype(["HOUSE Garden"] * 200, 1.0, rates(deletion=0.0)):
        first, second = line.split()
        assert first.isupper()
        assert second.istitle()


def test_decomposed_accents_get_the_same_typos():
    composed = ["un été au café"] * 200
    typed = mistype([unicodedata.normalize("NFD", text) for text in composed], 0.5)
    assert [unicodedata.normalize("NFC", text) for text in typed] == mistype(composed, 0.5)


@given(st.lists(st.text(st.sampled_from("abÉé\u0301' ,.-’日🙂1"), max_size=30), max_size=5))
def test_rate_zero_changes_nothing_and_any_rate_keeps_the_punctuation(texts):
    assert mistype(texts, 0.0, spaces=True) == texts
    for text, typed in zip(texts, mistype(texts, 1.0, spaces=True), strict=True):
        assert [c for c in typed if c in ",.-日🙂1"] == [c for c in text if c in ",.-日🙂1"]


@pytest.mark.parametrize("options", [{"rate": 5}, {"rate": math.nan}, {"rate": 1, "copies": 0}])
def test_impossible_noise_is_refused(options):
    with pytest.raises(TypobeamError, match="must be"):
        Noise(**options)
