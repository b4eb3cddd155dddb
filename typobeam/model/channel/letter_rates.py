"""Smooth the counted errors of single letters toward what the keyboard predicts.

Rates are relative: they add up to 1 for an average character.
"""

import string
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.channel.pooling import Evidence, pooled_evidence
from typobeam.model.text.alphabet import base_letter, letter_counts

Rates = NDArray[np.float64]

_KEY_ROWS = ("qwertyuiopå", "asdfghjklöä", "zxcvbnm")
_ROW_OFFSETS = (0, 0.25, 0.75)
_VOWELS = "aeiouy"
# How many errors the prior is worth, for each pair of letters.
_PRIOR_ERRORS = 1.0
_LETTERS = 26
# A letter that is typed less often than this among the errors is not on the writers' keyboards.
_STRAY_SHARE = 1e-3


class LetterRates(NamedTuple):
    """Indexed by place in `alphabet`, intended letter first."""

    alphabet: str
    substitution: Rates
    insertion: Rates
    deletion: Rates
    transposition: Rates


def letter_rates(tables: dict[str, pa.Table]) -> LetterRates:
    """Estimate rates over the space and the letters that the tables say people intend."""
    evidence = pooled_evidence(tables)
    letters = set(evidence.letters) | set(slip_letters(tables, "intended"))
    if not letters or letters & set(string.ascii_lowercase):
        letters |= set(string.ascii_lowercase)
    alphabet = " " + "".join(sorted(letters))
    return smoothed_rates(evidence, tables, alphabet)


def slip_letters(tables: dict[str, pa.Table], side: str) -> str:
    """List the letters and Braille cells on one side of the `slips` table, likeliest first."""
    if "slips" not in tables:
        return ""
    column = tables["slips"][side].combine_chunks()
    letters = letter_counts(column, tables["slips"]["probability"].to_numpy())
    return "".join(c for c, _ in letters.most_common() if c.isalpha() or "\u2800" <= c <= "\u28ff")


def smoothed_rates(evidence: Evidence, tables: dict[str, pa.Table], alphabet: str) -> LetterRates:
    """Estimate each edit's rate from its counts, with the layout or QWERTY as the prior."""
    has_layout = len(tables.get("slips", ())) > 0
    prior = _layout_rates(tables["slips"], alphabet) if has_layout else _qwerty_rates(alphabet)
    counts = _counted(evidence.confusions, "count", alphabet)
    chances = np.zeros(len(alphabet) + 1)
    pair_chances = np.zeros((len(alphabet),) * 2)
    short = evidence.opportunities.filter(
        pc.less_equal(pc.utf8_length(evidence.opportunities["intended"]), 2)
    )
    for intended, count in zip(*short.to_pydict().values(), strict=True):
        places = [alphabet.find(letter) for letter in intended]
        if -1 not in places:
            target = pair_chances if len(places) == 2 else chances
            target[tuple(places) or -1] = count
    # Pairs in another language are no evidence that their missing letters are never typed.
    met = np.array([has_layout or letter in evidence.letters + " " for letter in alphabet])
    met |= counts.substitution.sum(axis=0) + counts.insertion > _STRAY_SHARE * chances[-1]
    return LetterRates(
        alphabet,
        _shrunk(counts.substitution, np.outer(chances[:-1], met), prior.substitution),
        _shrunk(counts.insertion, chances[-1] * met, prior.insertion),
        _shrunk(counts.deletion, chances[:-1], prior.deletion),
        _shrunk(counts.transposition, pair_chances, prior.transposition),
    )


def _shrunk(counts: Rates, chances: Rates, prior: Rates) -> Rates:
    return prior * (counts * (chances > 0) + _PRIOR_ERRORS) / (chances * prior + _PRIOR_ERRORS)


def _counted(table: pa.Table, column: str, alphabet: str) -> LetterRates:
    """Spread a table of single errors over arrays."""
    size = len(alphabet)
    pairs, singles = np.zeros((2, size, size)), np.zeros((2, size))
    found = LetterRates(alphabet, pairs[0], singles[0], singles[1], pairs[1])
    if "kind" in table.column_names:
        table = table.filter(pc.not_equal(table["kind"], "rule"))
    columns = table.select(["intended", "typed", column]).to_pydict().values()
    arrays = {(1, 1): 1, (0, 1): 2, (1, 0): 3, (2, 2): 4}
    for intended, typed, value in zip(*columns, strict=True):
        shape = len(intended), len(typed)
        places = tuple(alphabet.find(letter) for letter in (intended + typed)[:2])
        if shape in arrays and -1 not in places:
            found[arrays[shape]][places] += value  # type: ignore[index]
    return found


def _layout_rates(slips: pa.Table, alphabet: str) -> LetterRates:
    rates = _counted(slips, "probability", alphabet)
    scale = 1 / slips_per_character(slips)
    rare = 1e-4
    return LetterRates(alphabet, *(array * scale + rare for array in rates[1:]))


def slips_per_character(slips: pa.Table) -> float:
    """Return a layout's mean probability of a slip in one character; 1 if it has none."""
    inserted = pc.equal(slips["intended"], "")
    others = slips.filter(pc.invert(inserted))
    symbols = max(len(others["intended"].unique()), 1)
    totals = [
        pc.sum(t["probability"], min_count=0).as_py() for t in (slips.filter(inserted), others)
    ]
    return totals[0] + totals[1] / symbols or 1.0


def _qwerty_rates(alphabet: str) -> LetterRates:
    """Favour neighbouring keys, vowels for vowels, and a letter with or without its accent."""
    keys = {
        letter: complex(column + offset, row)
        for row, (letters, offset) in enumerate(zip(_KEY_ROWS, _ROW_OFFSETS, strict=True))
        for column, letter in enumerate(letters)
    }
    bases = np.array([base_letter(letter) for letter in alphabet])
    places = np.array([keys.get(letter, np.nan) for letter in alphabet])
    vowels = np.isin(bases, list(_VOWELS))
    substitution = (
        0.003
        + 0.04 * (np.abs(places[:, None] - places) < 1.3)
        + 0.03 * np.outer(vowels, vowels)
        + 0.5 * (bases[:, None] == bases)
    )
    np.fill_diagonal(substitution, 0)
    size = len(alphabet)
    return LetterRates(
        alphabet,
        substitution,
        np.full(size, 0.2 / _LETTERS),
        np.full(size, 0.3),
        np.full((size, size), 0.08),
    )
