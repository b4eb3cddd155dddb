"""Make typos in text: choose the words to hit, and how many edits each one gets.

Every letter is mistyped with the same probability, so a word's edits are binomial in its length.
A row's draws depend only on the seed and the row's place, a number such as its line.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.errors import TypobeamError
from typobeam.model.noise.mistyping import (
    DROP_SPACE,
    Typist,
    Word,
    copy_bytes,
    draw_edits,
    new_word,
    read_word,
    same_letters,
    write_word,
)
from typobeam.model.text.tokens import UPPER_CASE, WORD, Tokens, tokenize
from typobeam.native.buffers import Bytes, Strings, from_arrow, to_arrow
from typobeam.native.draws import GOLDEN, Stream, binomial_quantile, fraction, scramble, uniform
from typobeam.native.jit import kernel, step

MAX_COPIES = 100
# Words are chosen from one stretch of a line at a time.
_STRETCH = 32
# 2**64 times the fraction of the square root of 2: as even as GOLDEN, and unrelated to it.
_SILVER = np.uint64(0x6A09E667F3BCC909)
# At high rates more words are hit, but each stays recognisable.
_HIGHEST_LETTER_RATE = 0.1
_REDRAWS = 30
# A one-byte letter can gain a letter of three.
_GROWTH = 4

_CHOICE = np.dtype([("token", np.int64), ("known", np.int64), ("key", np.float64)])
_HIT = -1.0
_COPIED, _END, _WORDS, _HITS = range(4)


@dataclass(frozen=True)
class Noise:
    """What typos to make."""

    rate: float
    seed: int = 0
    spaces: bool = False
    copies: int = 1

    def __post_init__(self) -> None:
        if not 0 <= self.rate <= 1:
            raise TypobeamError("rate must be a share from 0 to 1, such as 0.05 for 5%.")
        if not 1 <= self.copies <= MAX_COPIES:
            raise TypobeamError(f"copies must be from 1 to {MAX_COPIES}.")


class Perturbed(NamedTuple):
    typed: pa.Array
    """The copies of the first text, then those of the second, and so on."""
    words: int
    hits: int


class _Job(NamedTuple):
    text: Bytes
    tokens: NDArray[np.void]
    typist: Typist
    word: Word
    stream: Stream
    stretch: NDArray[np.void]
    out: Bytes
    cursor: NDArray[np.int64]


def perturb(texts: pa.Array, places: NDArray[np.int64], typist: Typist, noise: Noise) -> Perturbed:
    """Mistype each text `noise.copies` times; at rate 1, differently each time where it can."""
    seeds = np.random.SeedSequence(noise.seed % 2**64).generate_state(
        noise.copies * _REDRAWS, np.uint64
    )
    copies: list[pa.Array] = []
    words = hits = 0
    for seed, *spare_seeds in seeds.reshape(noise.copies, _REDRAWS):
        typed, seen, hit = _draw(texts, places, typist, noise.rate, seed)
        words, hits = words + seen, hits + hit
        for spare in spare_seeds if noise.rate == 1 and copies else []:
            repeats = np.any([pc.equal(typed, copy).fill_null(False) for copy in copies], axis=0)
            if not repeats.any():
                break
            again = _draw(texts.filter(repeats), places[repeats], typist, noise.rate, spare)
            typed = pc.replace_with_mask(typed, repeats, again.typed)
        copies.append(typed)
    by_text = np.arange(noise.copies * len(texts)).reshape(noise.copies, -1).T.ravel()
    return Perturbed(pa.concat_arrays(copies).take(by_text), words, hits)


def _draw(
    texts: pa.Array, places: NDArray[np.int64], typist: Typist, rate: float, seed: np.uint64
) -> Perturbed:
    lines = from_arrow(texts)
    tokens = tokenize(lines)
    stream, stretch = np.zeros(1, np.uint64), np.zeros(_STRETCH, _CHOICE)
    out, cursor = np.empty(_GROWTH * len(lines.data), np.uint8), np.zeros(4, np.int64)
    job = _Job(lines.data, tokens.items, typist, new_word(), stream, stretch, out, cursor)
    offsets = _mistype_rows(job, lines, tokens, places.astype(np.uint64), float(rate), seed)
    typed = to_arrow(Strings(out[: offsets[-1]].copy(), offsets))
    return Perturbed(pc.if_else(texts.is_valid(), typed, None), *map(int, cursor[_WORDS:]))


@kernel
def _mistype_rows(
    job: _Job,
    lines: Strings,
    tokens: Tokens,
    places: NDArray[np.uint64],
    rate: float,
    seed: np.uint64,
) -> NDArray[np.int64]:
    offsets = np.zeros(len(places) + 1, np.int64)
    for row in range(len(places)):
        # How many words a stretch loses is drawn at quantiles spread evenly over places and
        # stretches. It stays binomial, yet even a short file comes close to the rate.
        quantile = seed + places[row] * GOLDEN
        job.stream[0] = scramble(quantile)
        token, last = tokens.offsets[row], tokens.offsets[row + 1]
        while token < last:
            token, size = _gather_stretch(job, token, last)
            if size:
                letter_rate = _choose_words(job, size, rate, fraction(quantile))
                _mistype_stretch(job, size, letter_rate)
            quantile += _SILVER
        _copy_up_to(job, lines.offsets[row + 1])
        offsets[row + 1] = job.cursor[_END]
    return offsets


@step
def _gather_stretch(job: _Job, token: int, last: int) -> tuple[int, int]:
    """List the next words with letters that the typist knows. Return their end and number."""
    size = 0
    while token < last and size < _STRETCH:
        known = _read_token(job, token)[1] if job.tokens[token]["kind"] == WORD else 0
        if known:
            job.stretch[size]["token"], job.stretch[size]["known"] = token, known
            size += 1
        token += 1
    job.cursor[_WORDS] += size
    return token, size


@step
def _read_token(job: _Job, token: int) -> tuple[int, int]:
    start, stop = job.tokens[token]["start"], job.tokens[token]["stop"]
    return read_word(job.text, start, stop, job.typist, job.word)


@step
def _choose_words(job: _Job, size: int, rate: float, quantile: float) -> float:
    """Mark words to hit by their odds (Pareto sampling). Return a letter's chance of an error."""
    letters = 0
    for choice in job.stretch[:size]:
        letters += choice["known"]
    letter_rate = min(1 - (1 - rate) ** (size / letters), _HIGHEST_LETTER_RATE)
    for choice in job.stretch[:size]:
        luck, odds = uniform(job.stream), (1 - letter_rate) ** -choice["known"] - 1
        choice["key"] = luck / (1 - luck) / odds
    for _ in range(binomial_quantile(size, rate, quantile)):
        best = 0
        for at in range(size):
            key, best_key = job.stretch[at]["key"], job.stretch[best]["key"]
            if key != _HIT and (best_key == _HIT or key < best_key):
                best = at
        job.stretch[best]["key"] = _HIT
    return letter_rate


@step
def _mistype_stretch(job: _Job, size: int, letter_rate: float) -> None:
    for at in range(size):
        if job.stretch[at]["key"] != _HIT:
            continue
        token = job.stretch[at]["token"]
        start, stop = job.tokens[token]["start"], job.tokens[token]["stop"]
        following = job.tokens[job.stretch[min(at + 1, size - 1)]["token"]]
        joinable = following["start"] == stop + 1 and job.text[stop] == ord(" ")
        _copy_up_to(job, start)
        kind, end = _mistype_word(job, token, letter_rate, joinable)
        joins = kind >= DROP_SPACE
        # A join that spoils a word which was not chosen is made half the time, to keep the rate.
        extra = joins and job.stretch[at + 1]["key"] != _HIT
        if kind >= 0 and not (extra and uniform(job.stream) < 0.5):
            job.cursor[_COPIED], job.cursor[_END] = stop + joins, end
            job.cursor[_HITS] += 1 + extra


@step
def _mistype_word(job: _Job, token: int, letter_rate: float, joinable: bool) -> tuple[int, int]:
    """Write a typo past the end of the output. Return its last kind of edit, or -1, and its end."""
    start, item = job.cursor[_END], job.tokens[token]
    for _ in range(_REDRAWS):
        size, known = _read_token(job, token)
        unhurt = (1 - letter_rate) ** known
        edits = max(
            1, binomial_quantile(known, letter_rate, unhurt + uniform(job.stream) * (1 - unhurt))
        )
        kind = draw_edits(job.stream, job.typist, job.word, size, edits, joinable)
        end = write_word(job.text, job.word, size, item["shape"] == UPPER_CASE, job.out, start)
        # Two edits can undo each other.
        meant = job.text[item["start"] : item["stop"]]
        if kind >= DROP_SPACE or not same_letters(meant, job.out[start:end]):
            return kind, end
    return -1, start


@step
def _copy_up_to(job: _Job, stop: int) -> None:
    job.cursor[_END] = copy_bytes(job.text, job.cursor[_COPIED], stop, job.out, job.cursor[_END])
    job.cursor[_COPIED] = stop
