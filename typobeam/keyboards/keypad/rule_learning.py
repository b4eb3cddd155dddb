"""Learn rules that reorder match lists, by Brooks and Lee's transformation-based learning.

A trigger is one or both of the two words before. Those are the true words, as the writer has
already cycled to them, so the trigram counts hold all that the learner needs of a corpus.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.keyboards.keypad.keys import NO_MATCH, Ids, MatchLists, match_lists, places
from typobeam.native.jit import kernel, step
from typobeam.schemas.keypad import KEYPAD_RULES
from typobeam.schemas.tables import SENTENCE_START, UNIGRAMS

# Rules reorder only this many of a list's most frequent words.
_DEPTH = 8
# A rule must put right at least this many more words than it spoils.
_LEAST_GAIN = 2
# Whether each kind of trigger tests the word before last, and the last word.
_TEMPLATES = np.array([(False, True), (True, False), (True, True)])
_RULE = np.dtype(
    [
        ("trigger", np.int64),
        ("demoted", np.int64),
        ("promoted", np.int64),
        ("quality", np.float64),
        ("cycles", np.int64),
    ]
)
_RIGHT, _SAVED, _LOST = range(3)


class _Cases(NamedTuple):
    """The distinct trigrams that end in an ambiguous word. Words go by their first places."""

    word: NDArray[np.uint8]
    times: NDArray[np.int64]
    order: NDArray[np.uint8]
    """The top of each case's match list, as the rules so far have left it."""


class _Triggers(NamedTuple):
    """Trigger `i` holds, for one match list, in `cases[offsets[i]:offsets[i + 1]]`."""

    cases: Ids
    offsets: NDArray[np.int64]
    of_case: Ids
    """The trigger of each template and case."""


def learn_rules(tables: dict[str, pa.Table], limit: int) -> pa.Table:
    """Learn up to `limit` rules from n-gram counts, greedily, the highest quality first."""
    # Sorted, so that ties fall the same way however the counting was shared out.
    unigrams = tables["unigrams"].cast(UNIGRAMS).sort_by("word")
    words = unigrams["word"].combine_chunks()
    digits, lists = match_lists(words, unigrams["count"].to_numpy())
    w1, w2, word, count = _ambiguous_trigrams(tables, words, lists)
    if len(word) == 0:
        return KEYPAD_RULES.empty_table()
    cases = _Cases(
        np.minimum(lists.place_of[word], _DEPTH).astype(np.uint8),
        count,
        np.tile(np.arange(_DEPTH, dtype=np.uint8), (len(word), 1)),
    )
    triggers = _find_triggers(lists.list_of[word], w1, w2)
    rules = _learn(cases, triggers, limit)

    first = triggers.offsets[rules["trigger"]]
    case = triggers.cases[first]
    tests_w1, tests_w2 = _TEMPLATES[first // len(word)].T
    match_list = lists.list_of[word[case]]
    columns = [
        np.arange(1, len(rules) + 1),
        digits.take(match_list),
        words.take(pa.array(w1[case], mask=~tests_w1)),
        words.take(pa.array(w2[case], mask=~tests_w2)),
        words.take(lists.words[lists.offsets[match_list] + rules["demoted"]]),
        words.take(lists.words[lists.offsets[match_list] + rules["promoted"]]),
        rules["quality"].copy(),
        rules["cycles"].copy(),
    ]
    return pa.table(columns, schema=KEYPAD_RULES)


def _ambiguous_trigrams(
    tables: dict[str, pa.Table], words: pa.Array, lists: MatchLists
) -> tuple[Ids, Ids, Ids, NDArray[np.int64]]:
    """Return three columns of word ids and a count. A sentence's first word follows two starts."""
    bigrams, trigrams = tables["bigrams"], tables["trigrams"]
    openings = bigrams.filter(pc.equal(bigrams["w1"], SENTENCE_START))
    w1, w2, word = (
        np.concatenate([places(openings[opening], words), places(trigrams[later], words)])
        for opening, later in [("w1", "w1"), ("w1", "w2"), ("w2", "w3")]
    )
    count = np.concatenate([openings["count"].to_numpy(), trigrams["count"].to_numpy()])
    sizes = np.append(np.diff(lists.offsets), 0)
    wanted = (sizes[lists.list_of[word]] > 1) & (np.minimum(np.minimum(w1, w2), word) != NO_MATCH)
    return w1[wanted], w2[wanted], word[wanted], count[wanted]


def _find_triggers(match_list: Ids, w1: Ids, w2: Ids) -> _Triggers:
    size = len(match_list)
    cases, of_case = np.empty((2, len(_TEMPLATES), size), np.int32)
    offsets: list[NDArray[np.int64]] = []
    for template, (tests_w1, tests_w2) in enumerate(_TEMPLATES):
        keys = np.stack([w1 * tests_w1, w2 * tests_w2, match_list])
        cases[template] = order = np.lexsort(keys)
        opens = np.append(True, np.diff(keys[:, order]).any(axis=0))
        of_case[template, order] = sum(map(len, offsets)) + np.cumsum(opens) - 1
        offsets.append(template * size + np.flatnonzero(opens))
    return _Triggers(cases.ravel(), np.concatenate([*offsets, [cases.size]]), of_case)


@kernel
def _learn(cases: _Cases, triggers: _Triggers, limit: int) -> NDArray[np.void]:
    n_triggers = len(triggers.offsets) - 1
    tally = np.zeros((3, _DEPTH, _DEPTH + 1), np.int64)
    quality = np.zeros(n_triggers)
    rules = np.zeros(min(limit, len(cases.word)) + 1, _RULE)
    heap = [(0.0, 0)]
    stale = list(range(n_triggers))
    learned = 0
    while learned < len(rules) - 1:
        rule = rules[learned]
        for trigger in stale:
            _best_rule(cases, triggers, trigger, tally, rule)
            quality[trigger] = rule["quality"]
            if rule["quality"] > 0:
                heapq.heappush(heap, (-rule["quality"], trigger))
        # The heap keeps outdated entries, and one of quality 0 that marks its end.
        negated, trigger = heapq.heappop(heap)
        while negated < 0 and -negated != quality[trigger]:
            negated, trigger = heapq.heappop(heap)
        if negated == 0:
            break
        _best_rule(cases, triggers, trigger, tally, rule)
        stale = _apply(cases, triggers, rule, quality)
        learned += 1
    return rules[:learned]


@kernel
def _apply(
    cases: _Cases, triggers: _Triggers, rule: np.void, quality: NDArray[np.float64]
) -> list[Any]:
    """Reorder the lists where a rule fires. Return the triggers whose quality is now unknown."""
    stale = []
    start, stop = triggers.offsets[rule["trigger"] : rule["trigger"] + 2]
    for case in triggers.cases[start:stop]:
        if cases.order[case, 0] == rule["demoted"]:
            promote(cases.order[case], rule["promoted"])
            for trigger in triggers.of_case[:, case]:
                if not np.isnan(quality[trigger]):
                    quality[trigger] = np.nan
                    stale.append(np.int64(trigger))
    return stale


@step
def _best_rule(
    cases: _Cases, triggers: _Triggers, trigger: int, tally: NDArray[np.int64], rule: np.void
) -> None:
    """Fill in the best rule with this trigger; its quality is 0 if none is worth having."""
    rule["trigger"], rule["quality"] = trigger, 0.0
    held = triggers.cases[triggers.offsets[trigger] : triggers.offsets[trigger + 1]]
    if len(held) == 1 and cases.times[held[0]] < _LEAST_GAIN:
        return
    _tally_promotions(cases, held, tally)
    for head in range(_DEPTH):
        fires = 0
        for word in range(_DEPTH + 1):
            fires += tally[_RIGHT, head, word]
        for word in range(_DEPTH):
            right, saved = tally[_RIGHT, head, word], tally[_SAVED, head, word]
            cycles = saved - tally[_LOST, head, word]
            if right - tally[_RIGHT, head, head] >= _LEAST_GAIN and cycles > 0:
                quality = saved * (right / fires) ** 2
                if quality > rule["quality"]:
                    rule["demoted"], rule["promoted"] = head, word
                    rule["quality"], rule["cycles"] = quality, cycles


@step
def _tally_promotions(cases: _Cases, held: Ids, tally: NDArray[np.int64]) -> None:
    """For each head and each word promoted over it, count the hits and cycles saved and lost."""
    tally[:] = 0
    for case in held:
        order, word, count = cases.order[case], cases.word[case], cases.times[case]
        tally[_RIGHT, order[0], word] += count
        passed = False
        for place in range(_DEPTH):
            if passed:
                tally[_LOST, order[0], order[place]] += count
            elif order[place] == word:
                tally[_SAVED, order[0], word] += count * place
                passed = True


@step
def promote(order: NDArray, word: int) -> None:
    """Move a word to the head of a list, if it is in it."""
    for place in range(len(order)):
        if order[place] == word:
            for later in range(place, 0, -1):
                order[later] = order[later - 1]
            order[0] = word
            return
