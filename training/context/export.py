"""Round the trained network to bytes, and list the words that each of its words is taken for."""

from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from training.context.descent import Floats, Weights
from training.context.stream import VOCABULARY, Stream
from training.errors import hashed_counts
from training.models import engine_of
from training.sets import Pair
from typobeam.model.context.tokens import FIRST_WORD
from typobeam.model.decoder.edits import KEEP
from typobeam.model.learning.own_terms import word_tokens
from typobeam.model.lexicon.attested import USAGE, word_keys
from typobeam.store import builtin

Arrays = dict[str, NDArray[Any]]

# A weight has six bits, which compress far better than eight.
_LEVELS = 31
_SUGGESTIONS, _MOST_CONFUSABLES = 48, 20
# The network seldom moves the odds of a word by more than this, so less likely ones are left out.
_LEAST_PRIOR_ODDS = -16.0
# The real errors are taken to be those of a text this long, and a word's rate to be known only
# as if it had this many more uses.
_ERRING_WORDS, _PRIOR_USES = 5e6, 400
_ENDING_RATE = 0.003
_FEWEST_USES = 6


def usage_table(stream: Stream, manuals: list[str]) -> pa.Table:
    """Keep the counts of the words that were seen more than once.

    The ranker is fitted on `manuals`, and must find unknown words there as it will in other text.
    So only the terms that they use again and again are added.
    """
    uses = pc.value_counts(word_tokens(pa.array(manuals)).words)
    uses = uses.filter(pc.greater_equal(uses.field("counts"), _FEWEST_USES))
    terms = pa.table([uses.field("values"), np.zeros(len(uses), int), uses.field("counts")], USAGE)
    both = pa.concat_tables([stream.counts.cast(USAGE), terms]).group_by("word", use_threads=False)
    counts = both.aggregate([("general", "sum"), ("technical", "sum")]).rename_columns(USAGE.names)
    return counts.filter(pc.field("general") + pc.field("technical") > 1).sort_by("word")


def phrase_table(stream: Stream) -> pa.Table:
    """Count the pairs of words that also spell one word, as `over priced` and `we re` do."""
    ids = stream.ids.astype(np.int32) - FIRST_WORD
    are_words = (ids[:-1] >= 0) & (ids[1:] >= 0)
    pairs, counts = np.unique((ids[:-1] * VOCABULARY + ids[1:])[are_words], return_counts=True)
    sides = [pa.array(stream.words).take(side) for side in np.divmod(pairs, VOCABULARY)]
    phrases, *joined = (pc.binary_join_element_wise(*sides, gap) for gap in (" ", "", "'"))
    listed = builtin.attested_words("en")["word"].combine_chunks()
    wanted = (counts > 1) & np.any([pc.is_in(words, listed) for words in joined], axis=0)
    return hashed_counts(word_keys(phrases.filter(wanted)), counts[wanted])


def network_arrays(weights: Weights, shares: NDArray[np.float64]) -> Arrays:
    """Round the weights. `shares` are the tokens' frequencies."""
    inputs, input_scales = _rounded(weights.inputs)
    outputs, output_scales = _rounded(weights.outputs[:, :-1])
    halves = {"first": weights.first, "second": weights.second, "bias": weights.outputs[:, -1]}
    halves |= {"input_scales": input_scales, "output_scales": output_scales}
    halves["log_share"] = np.log(shares)
    return {"inputs": inputs, "outputs": outputs} | _in_halves(halves)


def _in_halves(arrays: Arrays) -> Arrays:
    return {name: array.astype(np.float16) for name, array in arrays.items()}


def _rounded(rows: Floats) -> tuple[NDArray[np.int8], Floats]:
    scales = (np.abs(rows).max(axis=1) / _LEVELS).astype(np.float16).astype(np.float32)
    return np.rint(rows / scales[:, None]).astype(np.int8), scales


def word_arrays(stream: Stream) -> Arrays:
    """Describe the vocabulary: its words, how often each is doubled, and how technical it is."""
    ids = stream.ids
    doubles = np.bincount(ids[1:][ids[1:] == ids[:-1]], minlength=VOCABULARY)
    doubling = np.log((doubles + 0.2) / (np.bincount(ids, minlength=VOCABULARY) + 2000))
    counts = stream.counts.filter(pc.field("word").isin(stream.words))
    general, technical = (counts[kind].to_numpy() + 3 for kind in ("general", "technical"))
    technicality = np.log(technical / technical.sum() / (general / general.sum()))
    words = np.frombuffer(" ".join(stream.words).encode(), np.uint8)
    halves = {"doubling": doubling, "technical": np.pad(technicality, (FIRST_WORD, 0))}
    return {"words": words} | _in_halves(halves)


def confusable_arrays(words: list[str], shares: NDArray[np.float64], seen: Counter[Pair]) -> Arrays:
    """List what each word may be typed for: errors of spelling, and then wrong endings."""
    tokens = {word: FIRST_WORD + at for at, word in enumerate(words)}
    rates = _channel_rates(words)
    for (typed, intended), count in seen.items():
        if intended in tokens:
            uses = _ERRING_WORDS * shares[tokens[intended]] + _PRIOR_USES
            rates[typed, intended] += count / uses
    endings = set()
    for typed, intended, is_regional in zip(
        *builtin.variants("en").to_pydict().values(), strict=True
    ):
        rates[typed, intended] = 0 if is_regional else rates[typed, intended] + _ENDING_RATE
        endings.add((typed, intended))
    rows = [
        (tokens[pair[0]], tokens[pair[1]], rate, pair in endings)
        for pair, rate in rates.items()
        if rate > 0 and pair[0] in tokens and pair[1] in tokens
    ]
    typed, intended, rate, is_ending = map(np.array, zip(*rows, strict=True))
    odds = np.log(rate * shares[intended] / shares[typed])
    order = np.lexsort((-odds, is_ending, typed))
    groups = typed[order] * 2 + is_ending[order]
    ranks = np.arange(len(order)) - np.searchsorted(groups, groups)
    kept = order[(ranks < _MOST_CONFUSABLES) & (odds[order] > _LEAST_PRIOR_ODDS)]
    return {
        "typed": typed[kept].astype(np.uint16),
        "intended": intended[kept].astype(np.uint16),
        "rate": np.log(rate[kept]).astype(np.float16),
        "is_ending": is_ending[kept],
    }


def _channel_rates(words: list[str]) -> Counter[Pair]:
    """Ask the built-in channel for P(word | each of its likeliest candidates)."""
    engine = engine_of(decoder="map")
    listed = engine.candidates(pa.array(words), _SUGGESTIONS)
    listed = listed.take(
        np.flatnonzero((listed.records["kind"] != KEEP) & (listed.records["pieces"] == 1))
    )
    rates = np.exp(listed.records["channel"] - engine.priors(listed.texts))
    pairs = zip(listed.typed().to_pylist(), listed.texts.to_pylist(), strict=True)
    return Counter(dict(zip(pairs, np.minimum(rates, 1).tolist(), strict=True)))
