"""Score typobeam and its peers on the English dev sets, and print the tables of the docs."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.common import markdown, parser, publish_methods
from benchmarks.dev_sets import DevSets, fixed_and_broken, read_table, share, summary_of
from benchmarks.ranker.held_out import unaware_of
from benchmarks.ranker.samples import ENGLISH, engine_of
from typobeam.model.evaluation.judging import RANKS, Scores, score_output
from typobeam.model.evaluation.metrics import calibration, summarize
from typobeam.model.options import DECODERS

SYNTHETIC = ("uniform", "spaces")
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
            unaware = name in ENGLISH and summary_of(pairs, unaware_of(sets.work, built_in, name))
            others = [sets.ours(name, engine_of(self._models.standard))]
            others += [sets.theirs(pairs, peer) for peer in sets.peers]
            size = f"{ours.counts['words']:,}", share(ours, "before")
            left_out = share(unaware) if unaware else ""
            rows.append([name, *size, share(ours), left_out, *map(share, others)])
        names = ["built-in", "the set left out", "standard", *(peer.name for peer in sets.peers)]
        return markdown(["set", "words", "as typed", *names], rows)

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
        for peer in self._sets.peers:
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
