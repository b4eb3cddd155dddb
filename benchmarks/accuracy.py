"""Score typobeam and its peers on the English dev sets, and print the tables of the docs."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.common import markdown, parser, publish_methods
from benchmarks.dev_sets import (
    ENGLISH,
    ERRING,
    DevSets,
    fixed_and_broken,
    read_table,
    share,
    summary_of,
)
from training.models import engine_of
from training.ranker.samples import SYNTHETIC
from typobeam.model.decoder.edits import apply_edits, arcs_table
from typobeam.model.engine import Engine
from typobeam.model.evaluation.judging import RANKS, Scores, score_output
from typobeam.model.evaluation.metrics import calibration, summarize
from typobeam.model.neural.rescoring import PRUNING
from typobeam.model.options import DECODERS
from typobeam.model.ranker.labels import label_candidates
from typobeam.model.ranker.schema import RIGHT
from typobeam.model.ranker.selection import choose_edits

# The best of Adorni, Cereda and Habbash, "An HMM-based approach for misspelling correction".
ADORNI_RANKS = (41.5, 57.2, 61.2)


class Accuracy:
    """Each public method makes one table."""

    def __init__(self, chosen: Namespace) -> None:
        self._sets = DevSets(chosen)
        self._models = self._sets.models

    def correctors(self) -> str:
        sets, built_in, rows = self._sets, engine_of(), []
        for name in *ENGLISH, *SYNTHETIC:
            pairs, ours = sets.dev(name), sets.ours(name, built_in)
            found = [summary_of(pairs, sets.unaware(name, built_in)), ours]
            found += [sets.ours(name, engine_of(self._models.standard))]
            found += [sets.theirs(pairs, peer) for peer in sets.peers]
            size = f"{ours.counts['words']:,}", share(ours, "before")
            rows.append([name, *size, *map(share, found)])
        names = ["as a new kind", "built-in", "standard", *(peer.name for peer in sets.peers)]
        return markdown(["set", "words", "as typed", *names], rows)

    def reach(self) -> str:
        engines, rows = [engine_of(), replace(engine_of(), pruning=PRUNING)], []
        for name in *ERRING, "realword":
            pairs = self._sets.dev(name)
            found = [score_output(pairs, _best_possible(pairs, engine)) for engine in engines]
            found.append(self._sets.held_out(pairs, engines[0]))
            rows.append([name, *(f"{summarize(s).percentages['fixed']:.1f}" for s in found)])
        return markdown(["set", "in reach", "in reach of `--neural`", "fixed"], rows)

    def fixed_and_broken(self) -> str:
        sets, engines, rows = self._sets, [engine_of(), engine_of(self._models.standard)], []
        for name in *ENGLISH, *SYNTHETIC:
            found = [sets.ours(name, engine) for engine in engines]
            found += [sets.theirs(sets.dev(name), peer) for peer in sets.peers]
            rows.append([name, *map(fixed_and_broken, found)])
        return markdown(["set", "built-in", "standard", *(peer.name for peer in sets.peers)], rows)

    def decoders(self) -> str:
        names, rows = ("queries", "web", "learners", "typists", "uniform", "clean"), []
        for decoder, order in [*((name, 3) for name in DECODERS), (DECODERS[0], 2)]:
            engine = engine_of(self._models.standard, decoder=decoder, order=order)
            found = [self._sets.ours(name, engine) for name in names]
            rows.append([decoder, "none" if decoder == "map" else order, *map(share, found)])
        return markdown(["decoder", "order", *names], rows)

    def suggestions(self) -> str:
        pairs, rows = self._sets.dev("words"), []
        for name, models in [("typobeam", self._models.standard), ("typobeam, built-in", ())]:
            rows.append([name, *_ranks(_suggested(pairs, models))])
        for peer in self._sets.peers[:3]:
            lines = self._sets.output(pairs, peer, "suggest")
            offered = pa.array([_other_words(*line.split("\t")) for line in lines])
            rows.append([peer.name, *_ranks(score_output(pairs, pairs["typed"], offered))])
        return markdown(["corrector", *(f"first {rank}" for rank in RANKS)], rows)

    def adorni(self) -> str:
        training, test = (self._sets.data / f"adorni/big_{part}.csv" for part in ("train", "test"))
        models = self._models.standard[0], self._models.kept("adorni", "confusions", training)
        pairs = read_table(test)
        unseen = pairs.join(read_table(training), ["typed", "intended"], join_type="left anti")
        rows = [["the paper, all rows", "15,918", *ADORNI_RANKS]]
        for name, part in [("all rows", pairs), ("rows not in training", unseen)]:
            size = f"{pc.sum(part['count']).as_py():,}"
            rows.append([f"typobeam, {name}", size, *_ranks(_suggested(part, models))])
        return markdown(["corrector", "rows", *(f"first {rank}" for rank in RANKS)], rows)

    def calibration(self) -> str:
        edits = [self._sets.held_out(self._sets.dev(name), engine_of()).edits for name in ENGLISH]
        rows = [
            [
                f"{row['low']:.2f}–{row['high']:.2f}",
                f"{row['edits']:,}",
                *(f"{row[name]:.2f}" for name in ("confidence", "accuracy")),
            ]
            for row in calibration(pa.concat_tables(edits)).to_pylist()
        ]
        return markdown(["confidence", "edits", "mean", "share right"], rows)

    def chord_errors(self) -> str:
        sets, counts, channels = self._sets, self._models.standard[0], self._models.chords
        found = {
            name: sets.ours("chord", engine_of((counts, channels["learned"]), decoder=name))
            for name in DECODERS
        }
        found["viterbi, prior alone"] = sets.ours("chord", engine_of((counts, channels["prior"])))
        found["JamSpell"] = sets.theirs(sets.dev("chord"), sets.peers[0])
        first = found[DECODERS[0]]
        kinds = [kind.replace("none", "typed right") for kind in first.kinds["kind"].to_pylist()]
        columns = [first.kinds["before"], *(summary.kinds["after"] for summary in found.values())]
        rows = [*zip(kinds, *columns, strict=True)]
        rows.append(
            ("all, in percent of words", share(first, "before"), *map(share, found.values()))
        )
        return markdown(["kind of error", "typed", *found], rows)


def _best_possible(pairs: pa.Table, engine: Engine) -> pa.Array:
    """Make every right edit that the ranker is offered, and no other."""
    typed, intended = (pairs[side].to_pylist() for side in ("typed", "intended"))
    listed = engine.ranked(pairs["typed"])
    is_right = label_candidates(arcs_table(listed), typed, intended) == RIGHT
    listed.records["right"], listed.records["broken"] = is_right, ~is_right
    return apply_edits(listed.take(choose_edits(listed.records)))


def _suggested(pairs: pa.Table, models: Sequence[Path]) -> Scores:
    typed = pairs["typed"].combine_chunks()
    return score_output(pairs, typed, engine_of(models).suggest(typed, max(RANKS)))


def _other_words(typed: str, *suggestions: str) -> list[str]:
    """Ours never suggests the word itself, so a peer that does loses no rank by it."""
    return [word for word in suggestions if word.lower() != typed.lower()]


def _ranks(scores: Scores) -> list[str]:
    found = summarize(scores).percentages
    return [f"{found[f'top_{rank}']:.1f}" for rank in RANKS]


if __name__ == "__main__":
    publish_methods(Accuracy, "accuracy", parser(__doc__))
