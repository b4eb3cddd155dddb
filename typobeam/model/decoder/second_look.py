"""Look again at each known word, for one that the context network takes for an error.

The network scores the words that it is confused with. Those that score well get an arc, and are
ranked even if the n-grams give them no chance.
"""

from typing import Any

from typobeam.model.context.network import (
    CONFUSABLE,
    confusable_score,
    prefetch_output,
    prefetch_window,
    token_score,
)
from typobeam.model.decoder.anchors import (
    Workspace,
    anchors_fit,
    context_gain,
    fit_between,
    prefetch_between,
    prefetch_beyond,
)
from typobeam.model.decoder.lattice import add_candidate_arc
from typobeam.model.decoder.lookup import MAX_CONFUSABLES, look_up_word
from typobeam.model.decoder.window import PADDING, encode_slot
from typobeam.native.hashing import prefetch
from typobeam.native.jit import inline, step
from typobeam.native.vectors import LINE_BYTES

_WINDOW_WEIGHT = 0.6
_CONFUSABLES_PER_LINE = LINE_BYTES // CONFUSABLE.itemsize


@inline
def mixed_odds(by_window: float, by_ngrams: float) -> float:
    """Average a candidate's log-odds by the context network and by the n-grams."""
    return _WINDOW_WEIGHT * by_window + (1 - _WINDOW_WEIGHT) * by_ngrams


@step
def choose_second_looks(work: Workspace) -> None:
    """Mark the slots to look at again, and prefetch for all that the network will be asked of."""
    window, network = work.window, work.window.network
    for index, slot in enumerate(work.segment.slots[: work.segment.summary["size"]]):
        slot["second_look"] = _deserves_second_look(work, index)
        if slot["second_look"] or slot["doubtful"]:
            prefetch_window(network, window.line, PADDING + index)
            prefetch_output(network, window.line[PADDING + index])
        if slot["second_look"]:
            listed = network.tokens[slot["token"]]
            for at in range(0, listed["count"], _CONFUSABLES_PER_LINE):
                prefetch(network.confusables, listed["first"] + at)


@inline
def _deserves_second_look(work: Workspace, index: int) -> bool:
    """Pass over a word that is seldom an error, or that the n-grams expect in its place."""
    slot = work.segment.slots[index]
    if not slot["editable"] or slot["stray"]:
        return False
    odds = work.window.network.tokens[slot["token"]]["prior_odds"][int(work.model.mends_endings)]
    return odds - context_gain(work.segment, index) > work.model.pruning.least_prior_odds


@step
def add_confusables(work: Workspace, index: int, shift: float) -> None:
    """Add arcs to a token's open node. `shift` is what the segment's noise adds to their odds."""
    window, token = work.window, work.segment.slots[index]["token"]
    network, vector, tried = window.network, window.vectors[index], 0
    least, mends_endings = work.model.pruning.least_window_odds, work.model.mends_endings
    listed = network.tokens[token]
    confusables = network.confusables[listed["first"] :][: listed["count"]]
    # These arrive while the slot is encoded.
    for confusable in confusables:
        if mends_endings or not confusable["is_ending"]:
            prefetch_output(network, confusable["token"])
    encode_slot(window, work.segment, index)
    typed = token_score(network, vector, token) - shift
    for confusable in confusables:
        if confusable["is_ending"] and not mends_endings:
            return
        odds = confusable_score(network, vector, confusable) + confusable["rate"] - typed
        if odds > least and tried < MAX_CONFUSABLES and window.words[confusable["token"]] >= 0:
            _try_confusable(work, index, confusable, (odds, shift))
            tried += 1


@step
def _try_confusable(
    work: Workspace, index: int, confusable: Any, scores: tuple[float, float]
) -> None:
    (odds, shift), span, word = scores, (index, index + 1), work.window.words[confusable["token"]]
    label = look_up_word(work.model, work.cache, work.segment, index, word)
    if label < 0:
        return
    candidates = work.cache.shared.candidates
    candidate = candidates[label]
    prefetch_between(work, span, candidate)
    score = candidate["score"] + shift
    by_ngrams = score + fit_between(work, span, candidate) - anchors_fit(work.segment, *span)
    by_ngrams += max(confusable["rate"] - candidate["channel"], 0.0)
    if mixed_odds(odds, by_ngrams) < work.model.pruning.least_mixed_odds:
        return
    nodes = work.lattice.nodes
    arcs = work.lattice.arcs[nodes[index]["first_arc"] + 1 : nodes[index + 1]["first_arc"]]
    for arc in arcs:
        if arc["size"] == 1 and candidates[arc["label"]]["words"][0] == word:
            arc["must_rank"] = True
            return
    if len(arcs) < work.cache.state["wanted"]:
        prefetch_beyond(work, index + 1, candidate)
        add_candidate_arc(work.lattice, span, label, candidate, score)["must_rank"] = True
