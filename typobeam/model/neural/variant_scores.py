"""Score the variants of a span in their context, with a masked or a causal model."""

from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from typobeam.model.neural.runtime import Runtime, Window
from typobeam.model.neural.spans import Score, Span

# Tokens of context, before and after.
MASKED_CONTEXT, CAUSAL_CONTEXT = (13, 9), (10, 3)
_MOST_TOKENS = 12
_MOST_PASSES = 2

Tokens = tuple[int, ...]


class Vocabulary(NamedTuple):
    encode: Callable[[str], Sequence[int]]
    """Takes all of a text literally, and adds no special token."""
    start: int
    stop: int | None = None
    mask: int | None = None
    """Only a masked model has `stop` and `mask`."""


class _Tokenized(NamedTuple):
    before: Tokens
    variants: list[Tokens]
    after: Tokens


class _Plan(NamedTuple):
    windows: list[Window]
    terms: list[list[tuple[int, int]]]
    """For each variant, the answers that add up to its score: a window and a question of it."""


class Scorer:
    def __init__(self, runtime: Runtime, vocabulary: Vocabulary) -> None:
        self._runtime, self._vocabulary = runtime, vocabulary
        self.kind = "causal" if vocabulary.mask is None else "masked"

    def __call__(self, spans: Sequence[Span]) -> list[list[Score]]:
        vocabulary, distinct = self._vocabulary, list(dict.fromkeys(spans))
        tokenized = [_tokenize(span, vocabulary) for span in distinct]
        plan_for = _causal_plan if self.kind == "causal" else _masked_plan
        plans = [plan_for(span, vocabulary) for span in tokenized]
        answers = iter(self._runtime.log_probabilities([w for p in plans for w in p.windows]))
        scores = {}
        for span, tokens, plan in zip(distinct, tokenized, plans, strict=True):
            found = [next(answers).astype(np.float64) for _ in plan.windows]
            scores[span] = [
                Score(float(sum(found[window][at] for window, at in terms)), len(variant))
                for variant, terms in zip(tokens.variants, plan.terms, strict=True)
            ]
        return [scores[span] for span in spans]


def _tokenize(span: Span, vocabulary: Vocabulary) -> _Tokenized:
    """What all the variants begin or end with counts as context, but each keeps a token."""
    texts = [tuple(vocabulary.encode(span.before + text + span.after)) for text in span.variants]
    spare = max(min(map(len, texts)) - 1, 0)
    first = min(_shared(texts), spare)
    last = _shared([text[first:][::-1] for text in texts])
    if first + last > spare:
        # As `a lot` beside `a`: go back to the token that the longer variant adds to.
        first, last = (first - 1, last) if first else (first, last - 1)
    variants = [text[first : len(text) - max(last, 0)][:_MOST_TOKENS] for text in texts]
    return _Tokenized(texts[0][:first], variants, texts[0][len(texts[0]) - max(last, 0) :])


def _shared(sequences: Sequence[Tokens]) -> int:
    columns = zip(*sequences, strict=False)
    return len(list(takewhile(lambda column: len(set(column)) == 1, columns)))


def _masked_plan(span: _Tokenized, vocabulary: Vocabulary) -> _Plan:
    """Mask a variant, and uncover it from the left. Variants of one size share the first pass."""
    assert vocabulary.mask is not None and vocabulary.stop is not None
    before = (vocabulary.start, *span.before[-MASKED_CONTEXT[0] :])
    after = (*span.after[: MASKED_CONTEXT[1]], vocabulary.stop)
    passes: dict[Tokens, list[tuple[int, int]]] = {}
    terms: list[list[tuple[int, int]]] = [[] for _ in span.variants]
    for variant, own in zip(span.variants, terms, strict=True):
        for at, token in enumerate(variant):
            shown = min(at, _MOST_PASSES - 1)
            middle = (*variant[:shown], *[vocabulary.mask] * (len(variant) - shown))
            questions = passes.setdefault(middle, [])
            own.append((list(passes).index(middle), len(questions)))
            questions.append((len(before) + at, token))
    windows = [Window((*before, *middle, *after), asked) for middle, asked in passes.items()]
    return _Plan(windows, terms)


def _causal_plan(span: _Tokenized, vocabulary: Vocabulary) -> _Plan:
    """Make one tree of the variants, each with what follows, so that prefixes are computed once."""
    tokens = [vocabulary.start, *span.before[-CAUSAL_CONTEXT[0] :]]
    parents, fork = list(range(-1, len(tokens) - 1)), len(tokens) - 1
    children: dict[tuple[int, int], int] = {}
    questions: list[tuple[int, int]] = []
    terms: list[list[tuple[int, int]]] = [[] for _ in span.variants]
    for variant, own in zip(span.variants, terms, strict=True):
        branch, place = (*variant, *span.after[: CAUSAL_CONTEXT[1]]), fork
        for at, token in enumerate(branch, 1):
            own.append((0, len(questions)))
            questions.append((place, token))
            if at < len(branch):
                if (place, token) not in children:
                    children[place, token] = len(tokens)
                    tokens.append(token)
                    parents.append(place)
                place = children[place, token]
    return _Plan([Window(tokens, questions, parents)] if questions else [], terms)
