"""Judge a corrector's output against typo pairs: each sentence, word, edit and suggestion.

`pairs` has the columns source, line, typed, intended and count.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.model.evaluation.word_errors import Comparison, error_kind, words_of
from typobeam.model.text.characters import fold
from typobeam.schemas.evaluation import (
    JUDGED_EDITS,
    OUTCOME_NAMES,
    OUTCOMES,
    SENTENCES,
    SUGGESTIONS,
)

if TYPE_CHECKING:
    from typobeam.model.engine import Engine

Row = dict[str, Any]

RANKS = (1, 3, 5)
_MISSES = ("missed", "miscorrected")
_WORD_LIST_SHARE = 0.9


class Scores(NamedTuple):
    """`suggestions` is empty, or has a row for each row of `sentences`."""

    sentences: pa.Table
    outcomes: pa.Table
    edits: pa.Table
    suggestions: pa.Table


def is_word_list(pairs: pa.Table) -> bool:
    """Tell word pairs from sentence pairs. A few misspellings hold a space."""
    phrases = pc.match_substring(pc.utf8_trim_whitespace(pairs["typed"]), " ")
    return bool(pc.sum(phrases, min_count=0).as_py() <= (1 - _WORD_LIST_SHARE) * len(pairs))


def score_engine(pairs: pa.Table, engine: "Engine", suggest: bool) -> Scores:
    """Correct the typed side and judge the result, saying why each miss was missed."""
    typed = pairs["typed"].combine_chunks()
    decoded = engine.decode(typed)
    suggestions = engine.suggest(typed, max(RANKS)) if suggest else None
    scores = score_output(pairs, decoded.corrected, suggestions, decoded.edits)
    return scores._replace(outcomes=_with_causes(scores.outcomes, engine))


def score_output(
    pairs: pa.Table,
    corrected: pa.Array,
    suggestions: pa.Array | None = None,
    edits: pa.Table | None = None,
) -> Scores:
    """Judge a corrected text for each pair. `edits` name their pair in the column `row`."""
    edits_by_row = defaultdict(list)
    for edit in [] if edits is None else edits.to_pylist():
        edits_by_row[edit["row"]].append(edit)
    sentences, outcomes, judged = pairs.append_column("corrected", corrected).to_pylist(), [], []
    for row, pair in enumerate(sentences):
        intended = words_of(pair["intended"])
        before = Comparison(intended, words_of(pair["typed"]))
        after = Comparison(intended, words_of(pair["corrected"] or ""))
        found = list(_outcomes(before, after))
        outcomes += [pair | outcome for outcome in found]
        judged += [pair | edit for edit in _judged(pair["typed"], edits_by_row[row], after)]
        cases = Counter(outcome["outcome"] for outcome in found)
        pair.update(
            {name: cases[name] for name in OUTCOME_NAMES},
            words=len(intended),
            wrong_before=len(before.wrong),
            wrong_after=len(after.wrong),
            characters=len(" ".join(intended)),
            distance_before=before.distance,
            distance_after=after.distance,
        )
    return Scores(
        pa.Table.from_pylist(sentences, SENTENCES),
        pa.Table.from_pylist(outcomes, OUTCOMES),
        pa.Table.from_pylist(judged, JUDGED_EDITS),
        SUGGESTIONS.empty_table() if suggestions is None else _ranked(pairs, suggestions),
    )


def _outcomes(before: Comparison, after: Comparison) -> Iterator[Row]:
    for position in sorted(before.wrong.keys() | after.wrong.keys()):
        error, left = before.wrong.get(position), after.wrong.get(position)
        if error is None:
            intended, corrected = after.wrong[position]
            typed, outcome = intended, "broken"
        elif left is None:
            intended, typed = error
            corrected, outcome = intended, "fixed"
        else:
            (intended, typed), corrected = error, left[1]
            outcome = "missed" if corrected == typed else "miscorrected"
        yield {
            "position": position,
            "intended": intended,
            "typed": typed,
            "corrected": corrected,
            "kind": error_kind(*error) if error else "none",
            "outcome": outcome,
        }


def _judged(typed: str, edits: list[Row], after: Comparison) -> Iterator[Row]:
    """An edit is correct when every word that it wrote lines up with an intended word."""
    position = copied = 0
    for edit in edits:
        start = position + len(words_of(typed[copied : edit["start"]]))
        position, copied = start + len(words_of(edit["corrected"])), edit["stop"]
        yield edit | {"correct": after.unmatched.isdisjoint(range(start, position))}


def _ranked(pairs: pa.Table, suggestions: pa.Array) -> pa.Table:
    rows = pairs.append_column("suggestions", suggestions).to_pylist()
    for row in rows:
        offered, intended = [fold(word) for word in row["suggestions"]], fold(row["intended"])
        row["rank"] = offered.index(intended) + 1 if intended in offered else None
    return pa.Table.from_pylist(rows, SUGGESTIONS)


def _with_causes(outcomes: pa.Table, engine: "Engine") -> pa.Table:
    typed, intended = (outcomes[name].combine_chunks() for name in ("typed", "intended"))
    words = pc.split_pattern(intended, " ")
    owners = pc.list_parent_indices(words).to_numpy()
    unknown = np.bincount(owners[~engine.knows(words.flatten())], minlength=len(outcomes))
    no_miss = ~np.isin(outcomes["outcome"].to_numpy(), _MISSES)
    for name, values in [("offered", engine.offers(typed, intended)), ("known", unknown == 0)]:
        column = pa.array(values, pa.bool_(), mask=no_miss)
        outcomes = outcomes.set_column(OUTCOMES.get_field_index(name), name, column)
    return outcomes
