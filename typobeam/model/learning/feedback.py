"""Turn the choices made in `review` into channel tables and words."""

from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.model.channel.confusion_counts import count_confusions
from typobeam.model.engine import Engine
from typobeam.schemas.tables import WORDS

OWN_SOURCE, GROUP_SOURCE = "review: writer", "review: group"
# A group is one source however many its members, so that it cannot outvote a newcomer.
_WEIGHTS = {OWN_SOURCE: 8.0, GROUP_SOURCE: 2.0}


@dataclass(frozen=True)
class Profile:
    """What is known of one writer. Everything learned follows from `choices`, so undo is exact."""

    inherited: dict[str, pa.Table]
    """The channel tables and words that no choice gave."""
    choices: pa.Table
    """The writer's choices and those of their group."""

    @cached_property
    def channel(self) -> dict[str, pa.Table]:
        """The inherited channel tables, with the errors counted from the picked suggestions."""
        tables = {name: table for name, table in self.inherited.items() if name != "words"}
        picks = self.choices.filter(pc.field("action") == "pick")
        is_own = pc.field("member").is_null()
        for source, rows in [(OWN_SOURCE, is_own), (GROUP_SOURCE, ~is_own)]:
            for name, table in counted_picks(picks.filter(rows), source).items():
                tables[name] = pa.concat_tables([tables[name], table]) if name in tables else table
        return tables

    @cached_property
    def words(self) -> pa.Table:
        """The inherited words and those that the choices added, sorted."""
        words = self.inherited.get("words", WORDS.empty_table())["word"].to_pylist()
        return pa.table({"word": sorted({*words, *_added(self.choices).to_pylist()})}, WORDS)

    def applied_to(self, engine: Engine) -> Engine:
        """Return an engine that has this writer's channel and words."""
        return engine.with_channel(self.channel).with_words(self.words["word"].to_pylist())


def without_learning(tables: dict[str, pa.Table], choices: pa.Table) -> dict[str, pa.Table]:
    """Take out of a model's tables what `choices` put there."""
    inherited = {}
    for name, table in tables.items():
        if name == "words":
            table = table.filter(~pc.field("word").isin(_added(choices)))
        elif len(choices) and "source" in table.column_names:
            table = table.filter(~pc.field("source").isin(list(_WEIGHTS)))
        inherited[name] = table
    return inherited


def counted_picks(picks: pa.Table, source: str) -> dict[str, pa.Table]:
    """Count the errors in some rows of `typed` and `intended`, as a source with its weight."""
    if not len(picks):
        return {}
    typed, intended = (picks[side].combine_chunks() for side in ("typed", "intended"))
    tables = count_confusions(typed, intended, None, source)
    sources = tables["sources"]
    column = sources.schema.get_field_index("weight")
    return tables | {"sources": sources.set_column(column, "weight", [[_WEIGHTS[source]]])}


def _added(choices: pa.Table) -> pa.Array:
    added = choices.filter(pc.field("action") == "add")["intended"]
    return pc.list_flatten(pc.utf8_split_whitespace(added.combine_chunks()))
