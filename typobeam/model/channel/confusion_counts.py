"""Count how people mistype: errors, the same errors in context, and the chances they had."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.channel.alignment import ERROR, ERROR_KINDS, Aligner, align, new_aligner
from typobeam.model.channel.word_pairs import differing_words, plain_words
from typobeam.model.text.alphabet import MAX_LETTERS, RESERVED, letter_counts, spell, with_letters
from typobeam.native.buffers import Strings, string_at
from typobeam.native.jit import kernel
from typobeam.schemas.tables import CHANNEL_TABLES

LONGEST_RULE = 4
"""The most symbols on either side of a rule, context included."""

_COUNTED_TABLES = ("confusions", "opportunities", "misspellings", "sources")
# A pair that differs by more than this share of its letters teaches nothing about letters.
_WILDEST = 0.6


def count_confusions(
    typed: pa.Array, intended: pa.Array, counts: NDArray[np.floating] | None, source: str
) -> dict[str, pa.Table]:
    """Count the channel's tables from pairs of words or of sentences, each seen `counts` times."""
    weights = np.ones(len(typed)) if counts is None else np.asarray(counts, np.float64)
    pairs = pa.table(
        {"typed": plain_words(typed), "intended": plain_words(intended), "count": weights}
    )
    words = _intended_words(pairs)
    misspellings = _summed(_spellable(differing_words(pairs)), ["intended", "typed"])
    spaces = pc.count_substring(pairs["intended"], " ").to_numpy() @ weights
    totals = {"words": [_total(words)], "mistyped": [_total(misspellings)], "weight": [1.0]}
    tables = {
        "confusions": _confusions(misspellings),
        "opportunities": _opportunities(words, spaces),
        "misspellings": misspellings,
        "sources": pa.table(totals),
    }
    return {name: _from_source(table, name, source) for name, table in tables.items()}


def merge_confusions(parts: Iterable[dict[str, pa.Table]]) -> dict[str, pa.Table]:
    """Add up counted tables. Sources stay apart, and rows come out sorted."""
    parts = list(parts)
    merged = {}
    for name in _COUNTED_TABLES:
        schema = CHANNEL_TABLES[name]
        tables = [part[name].select(schema.names).cast(schema) for part in parts if name in part]
        table = pa.concat_tables([schema.empty_table(), *tables])
        keys = [field.name for field in schema if field.type == pa.string()]
        sums = [(n, "max" if n == "weight" else "sum") for n in schema.names if n not in keys]
        table = table.group_by(keys, use_threads=False).aggregate(sums)
        table = table.rename_columns([*keys, *(column for column, _ in sums)])
        merged[name] = table.select(schema.names).sort_by([(key, "ascending") for key in keys])
    return merged


def _total(table: pa.Table) -> float:
    return pc.sum(table["count"], min_count=0).as_py()


def _summed(table: pa.Table, keys: Sequence[str]) -> pa.Table:
    sums = table.group_by(keys, use_threads=False).aggregate([("count", "sum")])
    return sums.rename_columns([*keys, "count"]).combine_chunks()


def _from_source(table: pa.Table, name: str, source: str) -> pa.Table:
    table = table.append_column("source", pa.repeat(source, len(table)))
    return table.select(CHANNEL_TABLES[name].names).cast(CHANNEL_TABLES[name])


def _is_spellable(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.match_substring_regex(texts, rf"^\PN{{1,{MAX_LETTERS}}}$")


def _spellable(pairs: pa.Table) -> pa.Table:
    return pairs.filter(pc.and_(_is_spellable(pairs["typed"]), _is_spellable(pairs["intended"])))


def _intended_words(pairs: pa.Table) -> pa.Table:
    lists = pc.split_pattern(pairs["intended"].combine_chunks(), " ")
    counts = pairs["count"].take(pc.list_parent_indices(lists))
    words = _summed(pa.table({"intended": lists.flatten(), "count": counts}), ["intended"])
    return words.filter(_is_spellable(words["intended"]))


def _marked(words: pa.ChunkedArray) -> pa.Array:
    return pc.binary_join_element_wise("^", words.combine_chunks(), "$", "")


def _opportunities(words: pa.Table, spaces: float) -> pa.Table:
    """Count the substrings of words. The empty one stands for each place to insert a letter."""
    left = pa.table({"intended": _marked(words["intended"]), "count": words["count"]})
    gaps = (pc.utf8_length(words["intended"]).to_numpy() + 1) @ words["count"].to_numpy()
    found = [pa.table({"intended": ["", " "], "count": [float(gaps), float(spaces)]})]
    while len(left):
        for size in range(1, LONGEST_RULE + 1):
            left_over = left.filter(pc.greater_equal(pc.utf8_length(left["intended"]), size))
            heads = pc.utf8_slice_codeunits(left_over["intended"], 0, size)
            found.append(left_over.set_column(0, "intended", heads))
        left = left.set_column(0, "intended", pc.utf8_slice_codeunits(left["intended"], 1))
        left = left.filter(pc.not_equal(left["intended"], ""))
    return _summed(pa.concat_tables(found), ["intended"])


def _confusions(misspellings: pa.Table) -> pa.Table:
    sides = _marked(misspellings["intended"]), _marked(misspellings["typed"])
    both = pa.concat_arrays(sides)
    alphabet = with_letters(RESERVED, "".join(letter_counts(both, np.ones(len(both)))))
    intended, typed = (spell(side, alphabet) for side in sides)
    errors = np.zeros(len(intended.data) + len(typed.data), ERROR)
    per_pair = _align_pairs(intended, typed, new_aligner(), errors)
    rows = np.repeat(np.arange(len(per_pair)), per_pair)
    errors = errors[: len(rows)]
    rule_rows, rules = _rules(rows, errors)
    rows, errors = np.concatenate([rows, rule_rows]), np.concatenate([errors, rules])
    starts, typed_starts = intended.offsets[rows], typed.offsets[rows]
    table = {
        "kind": pa.array([*ERROR_KINDS, "rule"]).take(errors["kind"].copy()),
        "intended": _cut(intended, alphabet, starts + errors["start"], starts + errors["stop"]),
        "typed": _cut(
            typed,
            alphabet,
            typed_starts + errors["typed_start"],
            typed_starts + errors["typed_stop"],
        ),
        "count": misspellings["count"].take(rows),
    }
    return _summed(pa.table(table), ["kind", "intended", "typed"])


@kernel
def _align_pairs(
    intended: Strings, typed: Strings, aligner: Aligner, errors: NDArray[np.void]
) -> NDArray[np.int64]:
    """List the errors of every pair in `errors`, and count them by pair."""
    counts = np.zeros(len(typed.offsets) - 1, np.int64)
    size = 0
    for row in range(len(counts)):
        meant = string_at(intended, row)
        count = align(meant, string_at(typed, row), aligner)
        if count <= max(2, _WILDEST * (len(meant) - 2)):
            for index in range(count):
                errors[size + index] = aligner.errors[index]
            counts[row], size = count, size + count
    return counts


def _rules(
    rows: NDArray[np.int64], errors: NDArray[np.void]
) -> tuple[NDArray[np.int64], NDArray[np.void]]:
    """Join touching errors into runs, and widen each by the letter before, after and both."""
    touches = (rows[1:] == rows[:-1]) & (errors["start"][1:] == errors["stop"][:-1])
    first = np.flatnonzero(np.concatenate([[True], ~touches])[: len(rows)])
    last = np.concatenate([first[1:], [len(rows)]])[: len(first)] - 1
    found_rows, found = [], []
    for before, after in ((0, 0), (1, 0), (0, 1), (1, 1)):
        rules = errors[first]
        rules["kind"] = len(ERROR_KINDS)
        for side in ("", "typed_"):
            rules[f"{side}start"] -= before
            rules[f"{side}stop"] = errors[f"{side}stop"][last] + after
        longest = np.maximum(
            rules["stop"] - rules["start"], rules["typed_stop"] - rules["typed_start"]
        )
        wanted = (longest <= LONGEST_RULE) & ((last > first) | (before + after > 0))
        found_rows.append(rows[first][wanted])
        found.append(rules[wanted])
    return np.concatenate(found_rows), np.concatenate(found)


def _cut(
    strings: Strings, alphabet: str, starts: NDArray[np.int64], stops: NDArray[np.int64]
) -> pa.Array:
    places = starts[:, None] + np.arange(LONGEST_RULE)
    points = np.array([ord(letter) for letter in alphabet], np.uint32)
    letters = points[strings.data.take(places, mode="clip")] * (places < stops[:, None])
    return pa.array(letters.view(f"<U{LONGEST_RULE}").ravel(), pa.string())
