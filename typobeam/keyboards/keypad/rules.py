"""Apply learned rules to match lists, from left to right."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.keyboards.keypad.keyed import HIDDEN, Choices, Dictionary, Keyed
from typobeam.keyboards.keypad.keys import NO_MATCH, Ids, MatchLists, places
from typobeam.keyboards.keypad.rule_learning import promote
from typobeam.model.ngrams.vocabulary import END
from typobeam.native.buffers import to_arrow
from typobeam.native.hashing import EMPTY_HASH, extend
from typobeam.native.jit import inline, kernel, step
from typobeam.schemas.tables import SENTENCE_START

_ANY = -3
_OPENING = -4


class Rules(NamedTuple):
    """Rule `ranks[i]` fires on `keys[i]`; the keys are sorted, and equal ones go by rank."""

    keys: NDArray[np.int64]
    ranks: NDArray[np.int64]
    promoted: Ids


def compile_rules(table: pa.Table, dictionary: Dictionary) -> Rules:
    """Index a table of rules, but for those about words that the dictionary lacks."""
    table, tokens = table.sort_by("rank"), to_arrow(dictionary.tokens)
    words = np.stack([places(table[name], tokens) for name in ("w1", "w2", "demoted", "promoted")])
    for context, name in zip(words, ("w1", "w2"), strict=False):
        context[table[name].is_null().to_numpy()] = _ANY
        context[places(table[name], pa.array([SENTENCE_START])) == 0] = _OPENING
    w1, w2, demoted, promoted = words[:, (words != NO_MATCH).all(axis=0)].copy()
    keys = _keys(w1, w2, demoted)
    ranks = np.argsort(keys, kind="stable")
    return Rules(keys[ranks], ranks, promoted)


@kernel
def _keys(w1: Ids, w2: Ids, head: Ids) -> NDArray[np.int64]:
    keys = np.empty(len(head), np.int64)
    for rule in range(len(keys)):
        keys[rule] = _key(w1[rule], w2[rule], head[rule])
    return keys


@inline
def _key(w1: int, w2: int, head: int) -> int:
    return extend(extend(extend(EMPTY_HASH, w1), w2), head)


@kernel
def choose_by_rules(lists: MatchLists, rules: Rules, text: Keyed) -> Choices:
    """Order each list by frequency, then by the rules that its two previous words trigger."""
    choices = Choices(text.word.copy(), np.zeros(len(text.word), np.int32))
    w1 = w2 = _OPENING
    for token, match_list in enumerate(text.match_list):
        word = text.word[token]
        if match_list != NO_MATCH:
            order = lists.words[lists.offsets[match_list] : lists.offsets[match_list + 1]].copy()
            _reorder(order, rules, w1, w2)
            choices.word[token] = order[0]
            word = order[0] if word == HIDDEN else word
            choices.cycles[token] = np.argmax(order == word)
        w1, w2 = (_OPENING, _OPENING) if text.language_id[token] == END else (w2 + 0, word + 0)
    return choices


@step
def _reorder(order: Ids, rules: Rules, w1: int, w2: int) -> None:
    rank = -1
    while True:
        rank = min(
            _next_rule(rules, _key(_ANY, w2, order[0]), rank),
            _next_rule(rules, _key(w1, _ANY, order[0]), rank),
            _next_rule(rules, _key(w1, w2, order[0]), rank),
        )
        if rank == len(rules.ranks):
            return
        promote(order, rules.promoted[rank])


@step
def _next_rule(rules: Rules, key: int, after: int) -> int:
    """Return the first rank after the given one that fires on a key, or the number of rules."""
    for index in range(np.searchsorted(rules.keys, key), len(rules.keys)):
        if rules.keys[index] != key:
            break
        if rules.ranks[index] > after:
            return rules.ranks[index]
    return len(rules.ranks)
