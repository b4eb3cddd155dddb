"""Count n-grams in a Beam pipeline."""

import math
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam
import pyarrow as pa
from apache_beam.typehints import typehints

from typobeam.errors import TypobeamError
from typobeam.formats.ngrams.stored import pruned_counts
from typobeam.formats.ngrams.tokenizers import CHARACTERS, WORDS, Tokenizer
from typobeam.formats.output.parts import Parts
from typobeam.model.ngrams import tallies
from typobeam.model.ngrams.counting import count_words, tally_sentences
from typobeam.model.ngrams.words import fold_all
from typobeam.schemas.tables import MAX_ORDER, NGRAM_TABLES, ngram_schemas, ngram_table
from typobeam.transforms import elements
from typobeam.transforms.batching import ReduceInBatches, keyed
from typobeam.transforms.elements import RowBatch, TextColumn, with_part_key
from typobeam.transforms.lineage import Step, steps_of, upstream
from typobeam.transforms.read import ReadRows
from typobeam.transforms.shuffle import REJECTED, Shuffle, ShuffleFn

PROGRESS = "_progress"
"""A count that grows to twice the size of the inputs: half by reading, and half by summing."""


@dataclass
class CountNgrams(Step):
    """Count the n-grams of orders 1 to `order` in each window, as `typobeam count` does.

    Strings, and rows with the text in `column`, give `(words, count)`, such as
    `(("the", "cat"), 2)`. Arrow batches and those of `ReadRows` give `(name, table)`, which
    `WriteTables` makes a model of: `parts` tables for each order, with no n-gram in two of them.
    Key-value pairs are counted for each key, and give `(key, result)`. A `RowBatch` named `counts`
    holds n-gram tables, which are added as they are.

    `min_count` may list one for each order. `tokenized`, `tokenizer` and `normalize` say how text
    is cut. Words that a `vocabulary` lacks are counted as `<unk>`. `weights` multiplies the counts
    of inputs, by their names.

    If a `WriteTables` follows, tallies are spilled beside its output. Each part is summed in
    memory. After `ReadRows`, `parts` follows from the size of the inputs; otherwise it is 8, and
    should be one for every five million words.
    """

    order: int = 3
    min_count: int | Sequence[int] = 1
    column: str = "text"
    parts: int | None = None
    tokenized: bool = False
    weights: Mapping[str, float | Fraction] = field(default_factory=dict)
    tokenizer: Any = None
    normalize: str | None = None
    vocabulary: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__init__()
        if not 1 <= self.order <= MAX_ORDER or (self.parts is not None and self.parts < 1):
            raise TypobeamError(
                f"CountNgrams takes an order from 1 to {MAX_ORDER}, and at least 1 part."
            )
        if not all(0 < weight < math.inf for weight in self.weights.values()):
            raise TypobeamError("CountNgrams takes weights above 0.")
        self._min_counts = tallies.min_counts_for(self.order, self.min_count)
        named = Tokenizer.named(self.tokenizer, self.tokenized) or Tokenizer()
        self._tokenizer = replace(named, normalize=self.normalize or named.normalize)
        if isinstance(self.vocabulary, str | int):
            raise TypobeamError("CountNgrams takes a list of words as its vocabulary.")

    @property
    def settings(self) -> Any:
        """The options, and the digest of any tokenizer's file."""
        return repr(self), self._tokenizer.settings

    def record(self, parts: Parts) -> dict[str, Any]:
        """Keep the tokenizer with the model, so that other text can be cut alike."""
        for name, table in self._tokenizer.tables.items():
            parts.write(name, "0", table)
        return self._tokenizer.settings

    def expand(self, texts: beam.PCollection) -> beam.PCollection:
        """Tally each batch, shuffle the tallies by a hash of their words, and sum each part."""
        reads = [step.sizes for step in steps_of(upstream(texts)) if isinstance(step, ReadRows)]
        size = sum(text for _, text in reads) * min(self._tokenizer.tokens_per_word, 2)
        shuffle = Shuffle.plan(size, self.order, self.parts)
        share = sum(stored for stored, _ in reads) / sum(map(shuffle.parts_of, shuffle.fans))
        # Weights become whole multiples of one over this, so that sums are exact in any order.
        weights = {name: Fraction(str(weight)) for name, weight in self.weights.items()}
        unit = math.lcm(*(weight.denominator for weight in weights.values()))
        scales = {name: int(weight * unit) for name, weight in weights.items()}
        column = TextColumn("CountNgrams", self.column)
        gather = ReduceInBatches(partial(_of_batch, column), partial(_of_plain, column))
        pieces = (
            texts
            | "Gather" >> beam.ParDo(gather)
            | "Tally" >> beam.ParDo(_Tally(shuffle, self._tokenizer, self.vocabulary, scales, unit))
        )
        for number in range(2, shuffle.rounds + 1):
            pieces |= f"Group {number}" >> beam.GroupByKey()
            pieces |= f"Cut {number}" >> beam.ParDo(ShuffleFn(shuffle, number))
        add = _Sum(shuffle, unit, self._min_counts, share, texts.windowing.is_default())
        output_type = elements.keeping_key(texts.element_type, _output_type)
        return (
            pieces
            | "Shuffle" >> beam.GroupByKey()
            | "Sum" >> beam.ParDo(add).with_output_types(output_type)
        )


def _output_type(hint: Any) -> Any:
    if hint in (RowBatch, pa.Table, pa.RecordBatch):
        return tuple[str, pa.Table]
    is_row = elements.field_types(hint) or isinstance(hint, typehints.DictConstraint)
    return tuple[tuple[str, ...], int] if is_row or elements.is_text_type(hint) else Any


class _Batch(NamedTuple):
    """As much of an element as counting needs."""

    content: Any
    """An array of texts, or n-gram tables by name."""
    is_plain: bool = False
    key: str = ""
    source: str = ""
    rejects: Any = ()
    counts: Any = None


def _of_batch(column: TextColumn, batch: Any) -> _Batch:
    if not isinstance(batch, RowBatch):
        return _Batch(column.of_batch(batch))
    counts = {"lines" if name == "rows" else name: n for name, n in batch.counts.items()}
    counts.pop("rejects", None)
    content = batch.tables if batch.name == "counts" else column.of_batch(batch)
    source = batch.origin.source.path if isinstance(batch.origin, elements.Origin) else batch.origin
    return _Batch(content, False, batch.key, str(source), batch.tables.get("rejects", ()), counts)


def _of_plain(column: TextColumn, rows: list[Any]) -> _Batch:
    return _Batch(column.of_plain(rows), is_plain=True)


class _Tally(ShuffleFn):
    def __init__(
        self, shuffle: Shuffle, tokenizer: Tokenizer, words: Any, scales: dict[str, int], unit: int
    ) -> None:
        super().__init__(shuffle, 1)
        self._tokenizer, self._scales, self._unit = tokenizer, scales, unit
        self._vocabulary = None if words is None else pa.array(words, pa.string())
        if words is not None and tokenizer.kind == WORDS:
            self._vocabulary = fold_all(self._vocabulary)

    def process(self, element: Any) -> Iterator[Any]:
        key, batch = element
        is_stable = bool(batch.key and not key and self.staging and self.staging.has_stable_keys)
        name, counts = batch.key if is_stable else uuid.uuid4().hex, Counter(batch.counts)
        counts[PROGRESS] = counts["bytes"]
        if len(batch.rejects):
            slots = batch.rejects.combine_chunks().to_batches()
            kept = self.spill(f"rejects-{name}", batch.rejects.schema, slots)
            yield (key, REJECTED, 0, 0), (f"rejects-{name}", 0, False, kept[0] if kept else None)
        scale = self._scales.get(batch.source, self._unit)
        scaled = (tallies.multiply_counts(each, scale) for each in self._tallies(batch, counts))
        if self._vocabulary is not None:
            scaled = (tallies.within_vocabulary(each, self._vocabulary) for each in scaled)
        ranges = dict.fromkeys(self.shuffle.fans, 0)
        yield from self.cut(
            key, name, ranges, scaled, batch.is_plain, counts if is_stable else None
        )

    def _tallies(self, batch: _Batch, counts: Counter[str]) -> Iterator[tallies.Tally]:
        order = len(self.shuffle.fans)
        if isinstance(batch.content, dict):
            for name, schema in ngram_schemas(order).items():
                yield tallies.from_table(batch.content.get(name, schema.empty_table()))
            return
        kind, texts = self._tokenizer.kind, batch.content.drop_null()
        summed_to = order if kind == CHARACTERS else 2
        for tally in tally_sentences(self._tokenizer.cut(texts), order, summed_to):
            if tally.order == 1:
                counts["words"] = count_words(tally, kind != WORDS)
            yield tally


class _Sum(ShuffleFn):
    def __init__(
        self, shuffle: Shuffle, unit: int, min_counts: Sequence[int], share: float, is_whole: bool
    ) -> None:
        super().__init__(shuffle, shuffle.rounds)
        self._unit, self._min_counts, self._share = unit, min_counts, share
        self._is_unwindowed = is_whole

    def process(self, group: Any) -> Iterator[Any]:
        (key, order, number, _), pieces = group[0], sorted(group[1], key=lambda piece: piece[:2])
        staging = self.staging if self._is_unwindowed and not key else None
        if order == REJECTED:
            for piece in pieces:
                rejects = with_part_key(
                    pa.table(self.read(piece)), piece[0].removeprefix("rejects-")
                )
                yield keyed(key, ("rejects", rejects))
            return
        name, part = ngram_table(order), f"{number:05}"
        if staging and staging.is_finished(f"{name}-{part}"):
            return
        sums = tallies.divide_counts(self.add_up(order, pieces), self._unit)
        least = self._min_counts[order - 1]
        if staging:
            pruned = pruned_counts(name, tallies.count_rare(sums, least)) if least > 1 else {}
            staging.parts.finish(f"sum-{name}-{part}", parts=1, **pruned, **{PROGRESS: self._share})
        table = tallies.to_table(tallies.drop_rare(sums, least))
        del sums
        if all(piece[2] for piece in pieces):
            words = zip(*(column.to_pylist() for column in table.columns[:order]), strict=True)
            rows = zip(words, table["count"].to_pylist(), strict=True)
            yield from (keyed(key, row) for row in rows)
        elif staging and staging.may_skip:
            # Only WriteTables reads this, and it stores the words' dictionaries as they are.
            yield name, with_part_key(table if table else NGRAM_TABLES[name].empty_table(), part)
        elif len(table):
            table = table.cast(NGRAM_TABLES[name])
            yield keyed(key, (name, with_part_key(table, part) if staging else table))
