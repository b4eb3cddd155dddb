"""The noisy channel: how likely it is that someone who meant one string typed another.

The strings are aligned, and each run of errors starts from the product of its letters' rates. The
rules then refine it: the run as a whole (`ph` typed as `f`), with the letter before, the letter
after, and both. Each refinement is (seen + a) / (expected + a), which is 1 without evidence.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.channel.alignment import DELETION, INSERTION, TRANSPOSITION, run_end
from typobeam.model.channel.confusion_counts import LONGEST_RULE
from typobeam.model.channel.letter_rates import (
    LetterRates,
    slip_letters,
    slips_per_character,
    smoothed_rates,
)
from typobeam.model.channel.pooling import DEFAULT_ERROR_RATE, pooled_evidence
from typobeam.model.text.alphabet import APOSTROPHE, BLANK, FOREIGN, spell, with_letters
from typobeam.native.buffers import Bytes, Strings
from typobeam.native.hashing import (
    EMPTY_HASH,
    MISSING,
    Table,
    build_table,
    extend,
    extend_by,
    find,
    hash_strings,
    prefetch_key,
    string_keys,
)
from typobeam.native.jit import inline, step

CHARACTERS_PER_WORD = 5.0
MISSPELLING = np.dtype([("typed", np.int64), ("intended", np.int64), ("share", np.float64)])

# Stands between the two sides of a rule when it is hashed; no symbol has this value.
_ARROW = 256
_FIXED_POINT = 256
NOTHING = 0
_LEARNED, _RANDOM = range(2)
_PRIOR_MISSPELLINGS = 4
# Per word: several times what typists and chord typists get wrong.
_MANY_WRONG_SPACES = 0.03


class Smoothing(NamedTuple):
    """How far the counts are trusted."""

    further_error: float = 0.02
    """The rate of another error in a word that has one, per character."""
    random_share: float = 0.15
    """The share of errors that follow no habit."""
    rule_prior: float = 3.0
    """How many errors it takes for a rule to matter."""
    run_prior: float = 1.0
    remembered_share: float = 0.3
    """The weight of the misspellings that the tables hold whole."""


# A chord keyboard's errors are mechanical, so habits of spelling say little about them.
_MECHANICAL = Smoothing(rule_prior=30.0, run_prior=30.0, remembered_share=0.003)


class Channel(NamedTuple):
    points: NDArray[np.int64]
    """The lexicon's alphabet, and then any letters that only the keyboard has."""
    smoothing: Smoothing
    rates: NDArray[np.float32]
    """By intended letter, typed letter, (learned, random), (edit, swap)."""
    rules: Table
    """Counts of rules, and of the opportunities for them."""
    misspellings: NDArray[np.void]
    """Whole words as they were misspelled, sorted by the hash of what was typed."""
    first_misspellings: Table
    """From the hash of what was typed to where its misspellings begin."""
    error_rate: float
    has_layout: bool


def compile_channel(tables: dict[str, pa.Table], alphabet: str, shares: NDArray[Any]) -> Channel:
    """Compile the channel's tables for a lexicon's alphabet and its letters' shares of text."""
    alphabet = with_letters(alphabet, slip_letters(tables, "typed"))
    evidence = pooled_evidence(tables)
    has_layout = len(tables.get("slips", ())) > 0
    # Nobody types by accident a letter that is not on their keyboard.
    typable = np.ones(len(alphabet))
    if not has_layout:
        typable[: len(shares)] = np.clip(shares * 300, 0.003, 1) ** 2
        typable[[letter.isascii() for letter in alphabet]] = 1
        typable[[FOREIGN, APOSTROPHE]] = 0.2
    error_rate = evidence.error_rate or (
        slips_per_character(tables["slips"]) * CHARACTERS_PER_WORD
        if has_layout
        else DEFAULT_ERROR_RATE
    )
    misspellings = _misspellings(evidence.misspellings, alphabet)
    return Channel(
        np.array([ord(letter) for letter in alphabet]),
        _MECHANICAL if has_layout else Smoothing(),
        _rate_matrices(smoothed_rates(evidence, tables, alphabet), typable, has_layout),
        _rule_table(evidence.confusions, evidence.rule_opportunities, alphabet),
        misspellings,
        build_table(*np.unique(misspellings["typed"], return_index=True)),
        min(error_rate, 0.5),
        has_layout,
    )


def _rate_matrices(
    rates: LetterRates, typable: NDArray[np.float64], has_layout: bool
) -> NDArray[np.float32]:
    matrices = np.zeros((len(typable), len(typable), 2, 2), np.float32)
    learned, random = matrices[:, :, _LEARNED], matrices[:, :, _RANDOM]
    learned[..., 0], learned[..., 1] = rates.substitution * typable, rates.transposition
    learned[NOTHING, :, 0], learned[:, NOTHING, 0] = rates.insertion * typable, rates.deletion
    random[..., 0], random[..., 1], random[:, NOTHING, 0] = typable * 0.3 / 26, 0.15, 0.25
    random[BLANK], random[:, BLANK] = learned[BLANK], learned[:, BLANK]
    # Lists of misspelt words hold few wrong spaces, though any text can have them.
    random[BLANK, NOTHING, 0], random[NOTHING, BLANK, 0] = 3.0, 0.5
    if has_layout:
        random[:] = learned
    return np.maximum(matrices, 1e-9)


def _spelled(column: pa.ChunkedArray, alphabet: str) -> Strings:
    return spell(column.combine_chunks(), alphabet)


def _rule_table(confusions: pa.Table, opportunities: pa.Table, alphabet: str) -> Table:
    rules = confusions.filter(pc.equal(confusions["kind"], "rule"))
    arrows = Strings(np.zeros(len(rules), np.uint8), np.arange(len(rules) + 1))
    keys = hash_strings(arrows, string_keys(_spelled(rules["intended"], alphabet)) ^ _ARROW)
    keys = hash_strings(_spelled(rules["typed"], alphabet), keys)
    keys = np.concatenate([keys, string_keys(_spelled(opportunities["intended"], alphabet))])
    counts = np.concatenate([rules["count"].to_numpy(), opportunities["count"].to_numpy()])
    return build_table(keys, np.minimum(counts * _FIXED_POINT + 0.5, 2**32 - 1))


def _misspellings(table: pa.Table, alphabet: str) -> NDArray[np.void]:
    found = np.zeros(len(table), MISSPELLING)
    for side in ("typed", "intended"):
        found[side] = string_keys(_spelled(table[side], alphabet))
    counts = table["count"].to_numpy()
    words = np.unique(found["intended"], return_inverse=True)[1]
    found["share"] = counts / (np.bincount(words, counts)[words] + _PRIOR_MISSPELLINGS)
    return found[np.lexsort((found["intended"], found["typed"]))]


@inline
def space_share(channel: Channel) -> float:
    """Estimate the share of errors that add or drop a space."""
    added, dropped = (
        channel.rates[NOTHING, BLANK, _LEARNED, 0],
        channel.rates[BLANK, NOTHING, _LEARNED, 0],
    )
    return min(added + dropped / CHARACTERS_PER_WORD, 1.0)


@inline
def is_misspaced(channel: Channel) -> bool:
    """Tell whether the writers that the channel was learned from often get their spaces wrong."""
    return space_share(channel) * channel.error_rate > _MANY_WRONG_SPACES


@inline
def first_misspelling(channel: Channel, typed: int) -> int:
    """Find where the misspellings with a hash begin; past the end if there are none."""
    first = find(channel.first_misspellings, typed)
    return len(channel.misspellings) if first == MISSING else first


@step
def errors_log_rate(
    channel: Channel, pair: tuple[Bytes, Bytes], errors: NDArray[np.void], refine: bool
) -> float:
    """Weigh the errors from `pair[0]` to `pair[1]`, which both carry their end marks.

    How often a first error happens at all is left out. Unless asked to `refine`, this uses the
    letters' rates alone, which is far cheaper.
    """
    further, share = channel.smoothing.further_error, channel.smoothing.random_share
    learned = random = 1.0
    first = 0
    while first < len(errors):
        end = run_end(errors, first, len(errors))
        rate, moves_space = 1.0 / further, False
        for error in errors[first:end]:
            meant, came, swap = error_letters(error, pair[0], pair[1])
            rate *= channel.rates[meant, came, _LEARNED, swap] * further
            random *= channel.rates[meant, came, _RANDOM, swap] * further
            moves_space |= meant == BLANK or came == BLANK
        if refine and not moves_space:
            rate = _refined(channel, pair, (errors[first], errors[end - 1]), rate)
        learned, first = learned * rate * further, end
    return np.log(((1 - share) * learned + share * random) / further + 1e-300)


@inline
def error_letters(error: Any, intended: Bytes, typed: Bytes) -> tuple[int, int, int]:
    """Return the symbols that were meant and typed, or NOTHING, and whether they were swapped."""
    meant = NOTHING if error["kind"] == INSERTION else intended[error["start"]] & 0xFF
    came = NOTHING if error["kind"] == DELETION else typed[error["typed_start"]] & 0xFF
    return meant, came, int(error["kind"] == TRANSPOSITION)


@inline
def _refined(
    channel: Channel, pair: tuple[Bytes, Bytes], run: tuple[Any, Any], rate: float
) -> float:
    (first, last), rules, smoothing = run, channel.rules, channel.smoothing
    span = first["start"] + 0, last["stop"] + 0, first["typed_start"] + 0, last["typed_stop"] + 0
    prior = smoothing.rule_prior
    left, right = _rule_keys(rules, pair, span, (1, 0)), _rule_keys(rules, pair, span, (0, 1))
    both = _rule_keys(rules, pair, span, (1, 1))
    if first["stop"] != last["stop"] or first["typed_stop"] != last["typed_stop"]:
        rate *= _surplus(rules, _rule_keys(rules, pair, span, (0, 0)), rate, smoothing.run_prior)
    before, after = _surplus(rules, left, rate, prior), _surplus(rules, right, rate, prior)
    # The two sides explain the same errors in part, so each counts for three quarters.
    root = np.sqrt(before * after)
    rate *= root * np.sqrt(root)
    return rate * _surplus(rules, both, rate, prior)


@step
def _rule_keys(
    rules: Table,
    pair: tuple[Bytes, Bytes],
    span: tuple[int, int, int, int],
    context: tuple[int, int],
) -> tuple[int, int]:
    """Hash and prefetch a rule's intended side, and the whole rule. One too long has no keys."""
    start, stop = span[0] - context[0], span[1] + context[1]
    typed_start, typed_stop = span[2] - context[0], span[3] + context[1]
    if max(stop - start, typed_stop - typed_start) > LONGEST_RULE:
        return MISSING, MISSING
    intended = extend_by(EMPTY_HASH, pair[0], start, stop)
    whole = extend_by(extend(intended, _ARROW), pair[1], typed_start, typed_stop)
    prefetch_key(rules, intended)
    prefetch_key(rules, whole)
    return intended, whole


@step
def _surplus(rules: Table, keys: tuple[int, int], rate: float, strength: float) -> float:
    """Compare how often a rule was seen with what a rate, held with some strength, expects."""
    chances = MISSING if keys[0] == MISSING else find(rules, keys[0])
    if chances == MISSING:
        return 1.0
    seen = max(find(rules, keys[1]), 0)
    return (seen / _FIXED_POINT + strength) / (chances / _FIXED_POINT * rate + strength)
