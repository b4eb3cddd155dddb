"""Pool the channel's sources, so that one large list does not drown the others."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.schemas.tables import CHANNEL_TABLES

ADAPTED = "adapted"
"""The source of what `adapt` learns."""

# Past this many errors, a source's weight grows as the square root of its size.
_FULL_WEIGHT = 4000
# A source with a higher error rate is a list of misspellings, so its rate is ignored.
_MOST_WRONG_IN_TEXT = 0.5
DEFAULT_ERROR_RATE = 0.025
_PRIOR_WORDS = 200


class Evidence(NamedTuple):
    """Weighted sums over sources.

    Opportunities are scaled to one error for each character, so lists and running text agree.
    """

    confusions: pa.Table
    opportunities: pa.Table
    rule_opportunities: pa.Table
    """Only of the sources that have rules; the others say nothing about context."""
    misspellings: pa.Table
    letters: str
    error_rate: float | None


def pooled_evidence(tables: dict[str, pa.Table]) -> Evidence:
    """Sum the channel's tables over their sources, each weighted by its size and weight."""
    empty = {name: schema.empty_table() for name, schema in CHANNEL_TABLES.items()}
    tables = empty | tables
    confusions, opportunities, sources = (
        tables[name] for name in ("confusions", "opportunities", "sources")
    )
    names = confusions["source"].unique()
    single = pc.match_substring_regex(opportunities["intended"], r"^[^^$]$")
    errors = _by_source(confusions.filter(pc.not_equal(confusions["kind"], "rule")), "count", names)
    characters = _by_source(opportunities.filter(single), "count", names)
    weights = _by_source(sources, "weight", names)
    weights[~pc.is_in(names, sources["source"]).to_numpy(zero_copy_only=False)] = 1
    influence = weights * np.sqrt(_FULL_WEIGHT / np.maximum(errors, _FULL_WEIGHT))
    scale = influence * errors / np.maximum(characters, 1)
    has_rules = _by_source(confusions.filter(pc.field("kind") == "rule"), "count", names) > 0
    rule_opportunities = _pooled(opportunities, ["intended"], names, scale * has_rules)
    opportunities = _pooled(opportunities, ["intended"], names, scale)
    letters = opportunities.filter(pc.match_substring_regex(opportunities["intended"], r"^[\pL']$"))
    common = letters["count"].to_numpy() >= 1e-4 * (errors @ influence)
    return Evidence(
        _pooled(confusions, ["kind", "intended", "typed"], names, influence),
        opportunities,
        rule_opportunities,
        _pooled(tables["misspellings"], ["intended", "typed"], names, weights),
        "".join(letters["intended"].filter(common).to_pylist()),
        _error_rate(sources),
    )


def error_count(tables: dict[str, pa.Table]) -> float:
    """Count the errors that the tables are worth once their sources are weighed."""
    confusions = pooled_evidence(tables).confusions
    return float(confusions.filter(pc.field("kind") != "rule")["count"].to_numpy().sum())


def _by_source(table: pa.Table, column: str, names: pa.Array) -> NDArray[np.float64]:
    places = pc.index_in(table["source"], names).fill_null(len(names)).to_numpy()
    return np.bincount(places, table[column].to_numpy(), len(names) + 1)[:-1].astype(np.float64)


def _pooled(
    table: pa.Table, keys: list[str], names: pa.Array, weights: NDArray[np.float64]
) -> pa.Table:
    places = pc.index_in(table["source"], names).fill_null(-1).to_numpy()
    counts = table["count"].to_numpy() * np.append(weights, 0)[places]
    sums = table.select(keys).append_column("count", pa.array(counts)).filter(pa.array(counts > 0))
    sums = sums.group_by(keys, use_threads=False).aggregate([("count", "sum")])
    return sums.rename_columns([*keys, "count"]).combine_chunks()


def _error_rate(sources: pa.Table) -> float | None:
    words, mistyped, weights = (sources[n].to_numpy() for n in ("words", "mistyped", "weight"))
    weights = weights * (mistyped <= _MOST_WRONG_IN_TEXT * words)
    if words @ weights == 0:
        return None
    prior = _PRIOR_WORDS * DEFAULT_ERROR_RATE
    return float((mistyped @ weights + prior) / (words @ weights + _PRIOR_WORDS))
