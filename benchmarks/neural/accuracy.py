"""Compare the neural tier with the fast path, with the built-in models."""

import re
from argparse import Namespace
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import mean

import pyarrow as pa

from benchmarks.common import markdown, parser, publish_methods
from benchmarks.dev_sets import CLEAN, ERRING, pairs_table
from training.blends import (
    FOREIGN,
    FOREIGN_STRIDE,
    Sample,
    cached_rescorer,
    held_out_blends,
    neural_folds,
)
from training.models import engine_of
from training.sets import read_set, train_rows
from typobeam.model.evaluation.judging import score_output
from typobeam.model.evaluation.metrics import Summary, summarize
from typobeam.model.neural.blending import Blend
from typobeam.model.neural.rescoring import Rescorer
from typobeam.store.neural.rescorers import ENGLISH, MULTILINGUAL

Percentages = dict[str, float]

_DOUBLED = re.compile(r"(?i)\b(\w+) \1\b")


def corrected_by_both(
    work: Path, sample: Sample, rescorer: Rescorer, blends: Sequence[Blend]
) -> pa.Table:
    """Correct each fold's rows without the model, as `fast`, and with it, as `neural`."""
    parts = []
    for blend, (typed, intended, engine) in zip(
        blends, neural_folds(work, sample, rescorer), strict=True
    ):
        texts = pa.array(typed, pa.string())
        fast = replace(engine, pruning=None, rescorer=None).decode(texts)
        neural = replace(engine, rescorer=rescorer._replace(blend=blend)).decode(texts)
        columns = texts, pa.array(intended, pa.string()), fast.corrected, neural.corrected
        parts.append(pa.table(list(columns), ["typed", "intended", "fast", "neural"]))
    return pa.concat_tables(parts).combine_chunks()


def scores_of(rows: pa.Table) -> tuple[Percentages, Percentages]:
    """Score the two tiers' columns."""
    pairs = pairs_table([(row["typed"], row["intended"]) for row in rows.to_pylist()])
    fast, neural = (summarize(score_output(pairs, rows[t].chunk(0))) for t in ("fast", "neural"))
    return _with_count(fast), _with_count(neural)


def _with_count(summary: Summary) -> Percentages:
    """Percentages are rounded, so changes are worked out from the count of wrong words."""
    counts = summary.counts
    return summary.percentages | {"left": counts["words"] - counts["kept"] - counts["fixed"]}


class Tiers:
    """Each public method makes one table."""

    def __init__(self, chosen: Namespace) -> None:
        self._data, self._work = chosen.data, chosen.work

    def english(self) -> str:
        samples = {name: Sample(self._dev(name), engine_of()) for name in (*ERRING, *CLEAN)}
        return _compared(samples, self._corrected(samples.values(), ENGLISH, "masked"))

    def kinds(self) -> str:
        endings = train_rows(self._data, "endings-en", kept_back=True)
        doubles = train_rows(self._data, "small-words-en", kept_back=True)
        doubles = [pair for pair in doubles if _DOUBLED.sub(r"\1", pair[0]) == pair[1]]
        samples = {
            "real-word errors in Wikipedia": Sample(self._dev("realword"), engine_of()),
            "wrong endings, with `--also endings`": Sample(endings, engine_of(also="endings")),
            "wrong endings, without": Sample(endings, engine_of()),
            "doubled words": Sample(doubles, engine_of()),
        }
        *others, doubled = self._corrected(samples.values(), ENGLISH, "masked")
        found = [[tier["fixed"] for tier in scores_of(rows)] for rows in others]
        tiers = (doubled[tier].to_pylist() for tier in ("fast", "neural"))
        found.append([100 * mean(not _DOUBLED.search(row) for row in rows) for rows in tiers])
        rows = [
            [name, len(sample.pairs), *(f"{share:.0f}%" for share in shares)]
            for (name, sample), shares in zip(samples.items(), found, strict=True)
        ]
        return markdown(["errors", "rows", "fixed", "fixed by `--neural`"], rows)

    def languages(self) -> str:
        samples = {
            name.rpartition("/")[2]: Sample(
                self._dev(name)[::FOREIGN_STRIDE], engine_of(language=code)
            )
            for name, code in FOREIGN.items()
        }
        return _compared(samples, self._corrected(samples.values(), MULTILINGUAL, "multilingual"))

    def _dev(self, name: str) -> list[tuple[str, str]]:
        return read_set(self._data / f"dev/{name}.tsv")

    def _corrected(self, samples: Iterable[Sample], model: str, kind: str) -> list[pa.Table]:
        blends = held_out_blends(self._work, kind)
        with cached_rescorer(self._work, model) as rescorer:
            return [corrected_by_both(self._work, sample, rescorer, blends) for sample in samples]


def _compared(names: Iterable[str], corrected: Sequence[pa.Table]) -> str:
    rows, changes = [], []
    for name, (fast, neural) in zip(names, map(scores_of, corrected), strict=True):
        change = neural["left"] / fast["left"] - 1
        shares = (f"{share:.2f}" for share in (fast["before"], fast["after"], neural["after"]))
        parts = (f"{tier['fixed']:.1f} / {tier['broken']:.2f}" for tier in (fast, neural))
        rows.append([name, *shares, f"{change:+.0%}", *parts])
        changes += [change] * (name in ERRING)
    if changes:
        rows.insert(len(changes), ["mean of these", "", "", "", f"{mean(changes):+.1%}", "", ""])
    parts = "fast: fixed / broken", "neural: fixed / broken"
    return markdown(["set", "typed", "fast", "neural", "change", *parts], rows)


if __name__ == "__main__":
    publish_methods(Tiers, "neural", parser(__doc__))
