"""Learn a channel and terms from uncorrected text, by expectation-maximisation."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.model.channel.confusion_counts import count_confusions, merge_confusions
from typobeam.model.channel.pooling import ADAPTED, error_count, pooled_evidence
from typobeam.model.channel.word_pairs import plain_words
from typobeam.model.decoder.edits import Listing
from typobeam.model.engine import Engine
from typobeam.model.learning.own_terms import (
    RARE_PRIOR,
    find_phrases,
    find_terms,
    term_pairs,
    without_twins,
    word_tokens,
)
from typobeam.model.ranker.schema import FEATURE_RECORD
from typobeam.schemas.tables import CHANNEL_TABLES, WORDS

Tables = dict[str, pa.Table]

# What is summed over the text: each table's keys, and then its numbers.
_SUMS = {
    "words": (["word"], ["count"]),
    "pairs": (["w1", "w2"], ["count"]),
    "edits": (["typed", "word"], ["count"]),
    "doubts": (["typed", "word"], ["uses", "kept", "rate", "share", "known"]),
}
# Past this many rows, a table loses those seen once, so that memory stays bounded.
_MOST_ROWS = 3_000_000
_LEAST_CONFIDENCE = 0.02
# Until the last round, one string's edits count for this many at most. A habit shows in many
# strings, and a term that is taken for a typo in only one.
_MOST_PER_STRING = 2.0
# How many errors the starting channel may be worth as a prior.
_PRIOR_WORTHS = (100, 300, 1000, 3000, 10_000, 30_000)
_FREQUENT = 1.5


def expect(engine: Engine, texts: pa.Array) -> Tables:
    """Count the words, and every candidate by the probability that it is right."""
    tokens = word_tokens(texts)
    words = pc.dictionary_encode(tokens.words)
    is_rare = (engine.priors(words.dictionary) < RARE_PRIOR)[words.indices.to_numpy()]
    seconds = np.flatnonzero(tokens.follows & (is_rare | np.roll(is_rare, 1)))
    listed = engine.ranked(texts)
    sides = {"typed": plain_words(listed.typed()), "word": plain_words(listed.texts)}
    right = listed.records["right"].astype(np.float64)
    pairs = {"w1": tokens.words.take(seconds - 1), "w2": tokens.words.take(seconds)}
    found = {
        "words": pa.table({"word": tokens.words, "count": np.ones(len(is_rare))}),
        "pairs": pa.table(pairs | {"count": np.ones(len(seconds))}),
        "edits": pa.table(sides | {"count": right}).filter(right > _LEAST_CONFIDENCE),
        "doubts": _doubts(listed, sides),
    }
    return add_up([found])


def _doubts(listed: Listing, sides: dict[str, pa.Array]) -> pa.Table:
    """Describe the likeliest candidate of each span, as `find_terms` wants it."""
    assert listed.features is not None
    records, features = listed.records, listed.features.view(FEATURE_RECORD)[:, 0]
    order = np.lexsort((-records["right"], records["stop"], records["start"]))
    starts, stops = (np.diff(records[end][order], prepend=-1) for end in ("start", "stop"))
    best = order[(starts != 0) | (stops != 0)]
    is_unmarked = (features["apostrophes"] > 0) & (
        features["apostrophes"] == features["letter_errors"]
    )
    known = is_unmarked | (features["by_accents"] + features["shifted"] + features["has_stray"] > 0)
    known |= features["misspelling"] + features["mostly_misspelling"] + features["labelled"] > 0
    sums = {
        "uses": np.ones(len(records)),
        "kept": records["broken"],
        "rate": np.exp(features["channel"]),
        "share": np.exp(
            features["candidate_prior"] + features["candidate_left"] * features["pieces"]
        ),
        "known": known,
    }
    return pa.table(sides | {name: sum.astype(np.float64) for name, sum in sums.items()}).take(best)


def add_up(parts: list[Tables]) -> Tables:
    """Sum the tables of several batches by their keys. A large one loses its rarest rows."""
    summed = {}
    for name, (keys, numbers) in _SUMS.items():
        schema = pa.schema(
            [*((key, pa.string()) for key in keys), *((n, pa.float64()) for n in numbers)]
        )
        table = pa.concat_tables([schema.empty_table(), *(part[name] for part in parts)])
        table = table.group_by(keys, use_threads=False).aggregate([(n, "sum") for n in numbers])
        table = table.rename_columns(schema.names)
        summed[name] = table.filter(pc.field(numbers[0]) > 1) if len(table) > _MOST_ROWS else table
    return summed


def maximise(expected: Tables, start: Tables, engine: Engine, number: int, rounds: int) -> Tables:
    """Make one round's model: a channel with the starting one as its prior, and the terms.

    `engine` is the one from before any round. Its own terms are kept.
    """
    words, doubts, is_last = expected["words"], expected["doubts"], number == rounds - 1
    words = words.append_column("prior", [engine.priors(words["word"].combine_chunks())])
    terms = find_terms(words, doubts, is_last)
    terms = terms if number else without_twins(terms)
    found = [*terms["word"].to_pylist(), *find_phrases(terms, words, doubts)]
    edits = expected["edits"].filter(~pc.field("typed").isin(pa.array(found, pa.string())))
    if not is_last:
        edits = edits.set_column(2, "count", pc.min_element_wise(edits["count"], _MOST_PER_STRING))
    own = list(dict.fromkeys([*engine.options.words, *found]))
    pairs = pa.concat_tables([engine.term_pairs, term_pairs(terms, words, expected["pairs"])])
    return _channel(edits, words, start) | {"words": pa.table([own], WORDS), "term_pairs": pairs}


def with_learned(engine: Engine, tables: Tables) -> Engine:
    """Give an engine the model that `maximise` made from it."""
    options = replace(engine.options, words=tuple(tables["words"]["word"].to_pylist()))
    channel = {name: table for name, table in tables.items() if name in CHANNEL_TABLES}
    return replace(engine.with_channel(channel), options=options, term_pairs=tables["term_pairs"])


def _channel(edits: pa.Table, words: pa.Table, start: Tables) -> Tables:
    errors, text = _counted(edits, "typed", "word"), _counted(words, "word", "word")
    total = text["sources"]["words"][0].as_py()
    chances = text["opportunities"].filter(pc.utf8_length(pc.field("intended")) <= 2)
    spaces = pc.if_else(pc.equal(chances["intended"], " "), total, chances["count"])
    # Leave out context rules: learned from the model's own edits, wrong ones would grow.
    own = {
        "confusions": errors["confusions"].filter(pc.field("kind") != "rule"),
        "opportunities": chances.set_column(1, "count", spaces),
        "misspellings": errors["misspellings"].filter(pc.field("count") > _FREQUENT),
        "sources": text["sources"].set_column(2, "mistyped", errors["sources"]["mistyped"]),
    }
    prior = _as_prior(start, _prior_worth(own["confusions"], start))
    return merge_confusions([own, prior]) | {name: start[name] for name in {"slips"} & set(start)}


def _counted(table: pa.Table, typed: str, intended: str) -> Tables:
    seen, meant = (table[side].combine_chunks() for side in (typed, intended))
    return count_confusions(seen, meant, table["count"].to_numpy(), ADAPTED)


def _prior_worth(confusions: pa.Table, start: Tables) -> float:
    """Weight the starting channel by its leave-one-out likelihood on this text's errors."""
    keys, known = ["kind", "intended", "typed"], pooled_evidence(start).confusions
    known = known.filter(pc.field("kind") != "rule").rename_columns([*keys, "known"])
    both = confusions.join(known, keys, use_threads=False)
    counts = both["count"].to_numpy()
    shares = (both["known"].fill_null(0).to_numpy() + 0.5) / (known["known"].to_numpy().sum() + 500)
    others = np.maximum(counts - 1, 0)

    def likelihood(worth: float) -> float:
        return float(counts @ np.log((others + worth * shares) / (counts.sum() + worth)))

    return max(reversed(_PRIOR_WORTHS), key=likelihood)


def _as_prior(start: Tables, worth: float) -> Tables:
    prior = merge_confusions([start])
    weights = prior["sources"]["weight"].to_numpy() * min(worth / max(error_count(prior), 1), 1)
    # Its counts of words go, because the rate of errors is now this text's.
    none, sources = np.zeros(len(weights)), prior["sources"]
    prior["sources"] = pa.table([sources["source"], none, none, weights], sources.schema)
    return {name: _renamed(table) for name, table in prior.items()}


def _renamed(table: pa.Table) -> pa.Table:
    """Keep the counts of an earlier adaptation apart from this one's."""
    sources = pc.replace_substring_regex(table["source"], f"^{ADAPTED}", f"{ADAPTED} before")
    return table.set_column(table.column_names.index("source"), "source", sources)
