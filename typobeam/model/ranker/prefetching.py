"""Start loading what the features of a segment's arcs will read, so that the cache misses overlap.

These only guess at the commonest case, a candidate of one word. No result depends on them.
"""

from typing import Any

from typobeam.model.candidates.search_space import NOVEL
from typobeam.model.decoder.anchors import Workspace
from typobeam.model.decoder.joins import span_key
from typobeam.model.decoder.window import word_token
from typobeam.model.lexicon.attested import prefetch_error, prefetch_lists
from typobeam.model.ranker.arc_features import extend_by_word
from typobeam.model.ranker.window_features import prefetch_between_sides, prefetch_sides
from typobeam.native.hashing import EMPTY_HASH, extend
from typobeam.native.jit import step


@step
def prefetch_span(work: Workspace, span: tuple[int, int]) -> int:
    """Prefetch for the features of what was typed; return its key in the word lists."""
    typed = span_key(work, span)
    prefetch_lists(work.model.attested, typed)
    prefetch_error(work.model.attested, typed)
    if work.window.is_on:
        prefetch_sides(work.window, span)
        prefetch_between_sides(work.window, work.segment.slots[span[0]]["token"])
    return typed


@step
def prefetch_arc(work: Workspace, arc: Any, typed: int) -> None:
    """Prefetch for the features of a candidate of the string whose key is `typed`."""
    model, candidate = work.model, work.cache.shared.candidates[arc["label"]]
    for word in candidate["words"][: candidate["size"]]:
        if word != NOVEL:
            key = extend_by_word(model, EMPTY_HASH, model.lexicon.words[word])
            prefetch_lists(model.attested, key)
            prefetch_error(model.attested, extend(typed, key))
        if work.window.is_on:
            token = word_token(work.window, word, work.segment.slots[arc["start"]])
            prefetch_between_sides(work.window, token)
