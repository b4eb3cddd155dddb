"""The two steps of expectation-maximisation, which learn a channel from uncorrected text."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.model.channel.confusion_counts import count_confusions, merge_confusions
from typobeam.model.channel.pooling import ADAPTED, error_count
from typobeam.model.channel.word_pairs import plain_words
from typobeam.model.engine import Engine

Tables = dict[str, pa.Table]

KEPT = pa.schema([("word", pa.string()), ("kept", pa.float64()), ("typed", pa.float64())])

_LEAST_POSTERIOR = 0.02
# The starting channel stays on as a prior worth this many errors.
_PRIOR_ERRORS = 300
_FREQUENT = 1.5
# A rare word is one of the text's own terms if it is kept this often, and mostly.
_RARE_PRIOR, _TERM_USES, _TERM_SHARE = np.log(2e-6), 2.5, 0.6
_MOST_TERMS = 20_000


def expect(engine: Engine, texts: pa.Array) -> Tables:
    """Count every candidate's errors by its posterior, and how often rare words were kept."""
    arcs = engine.arcs(texts)
    edits = arcs.filter((pc.field("kind") != "keep") & (pc.field("posterior") > _LEAST_POSTERIOR))
    typed, word = (edits[side].combine_chunks() for side in ("typed", "word"))
    errors = count_confusions(typed, word, edits["posterior"].to_numpy(), ADAPTED)
    # Rules and real words would vouch for themselves in the next round, right or wrong.
    errors["confusions"] = errors["confusions"].filter(pc.field("kind") != "rule")
    non_words = plain_words(edits.filter(pc.field("kind") == "non-word")["typed"])
    whole = errors["misspellings"]
    errors["misspellings"] = whole.filter(pc.is_in(whole["typed"], non_words))
    corrected = engine.decode(texts).corrected
    text = count_confusions(corrected, corrected, None, ADAPTED)
    sources = text["sources"].set_column(2, "mistyped", errors["sources"]["mistyped"])
    kept = arcs.filter(pc.field("kind") == "keep")
    words = pa.table([plain_words(kept["typed"]), kept["posterior"], np.ones(len(kept))], KEPT)
    words = _summed(words.filter(pc.match_substring_regex(words["word"], r"^[\pL']{3,}$")))
    rare = words.filter(engine.priors(words["word"].combine_chunks()) < _RARE_PRIOR)
    opportunities = text["opportunities"].filter(pc.utf8_length(pc.field("intended")) <= 2)
    return errors | {"opportunities": opportunities, "sources": sources, "kept": rare}


def add_up(parts: list[Tables]) -> Tables:
    kept = pa.concat_tables([KEPT.empty_table(), *(part["kept"] for part in parts)])
    return merge_confusions(parts) | {"kept": _summed(kept)}


def maximise(expected: Tables, start: Tables) -> Tables:
    """Make a channel of the expected counts, with the starting one as its prior."""
    prior = merge_confusions([start])
    weights = prior["sources"]["weight"].to_numpy() * min(
        _PRIOR_ERRORS / max(error_count(prior), 1), 1
    )
    # Its counts of words go, because the rate of errors is now this text's.
    none = np.zeros(len(weights))
    prior["sources"] = pa.table(
        [prior["sources"]["source"], none, none, weights], prior["sources"].schema
    )
    prior = {name: _renamed(table) for name, table in prior.items()}
    frequent = expected["misspellings"].filter(pc.field("count") > _FREQUENT)
    tables = merge_confusions([expected | {"misspellings": frequent}, prior])
    return tables | {name: start[name] for name in ("slips",) if name in start}


def own_terms(expected: Tables) -> list[str]:
    """List the names and jargon that a text uses again and again, commonest first."""
    kept = pc.field("kept")
    terms = expected["kept"].filter((kept > _TERM_USES) & (kept > pc.field("typed") * _TERM_SHARE))
    terms = terms.sort_by([("typed", "descending"), ("word", "ascending")])
    return list(terms["word"][:_MOST_TERMS].to_pylist())


def _renamed(table: pa.Table) -> pa.Table:
    """Keep the counts of an earlier adaptation apart from this one's."""
    sources = pc.replace_substring_regex(table["source"], f"^{ADAPTED}", f"{ADAPTED} before")
    return table.set_column(table.column_names.index("source"), "source", sources)


def _summed(kept: pa.Table) -> pa.Table:
    sums = kept.group_by("word", use_threads=False).aggregate([("kept", "sum"), ("typed", "sum")])
    return sums.rename_columns(KEPT.names)
