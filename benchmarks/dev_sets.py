"""Read the dev sets, and score typobeam or a peer on them."""

import os
from argparse import Namespace
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path

import pyarrow as pa

from benchmarks import corpora
from benchmarks.peers import Peer, aspell, codespell, jamspell, symspellpy, typos
from training.held_out import decoded_held_out, unaware_of
from training.models import Models
from training.ranker.samples import SYNTHETIC
from training.sets import FITTED, Pair
from typobeam.formats.pairs.reader import read_pairs
from typobeam.model.engine import Engine
from typobeam.model.evaluation.judging import Scores, score_output
from typobeam.model.evaluation.metrics import Summary, summarize

ERRING = ("queries", "web", "chat", "support", "technical", "learners", "typists", "children")
CLEAN = ("commits", "clean")
ENGLISH = (*ERRING, *CLEAN)


class DevSets:
    def __init__(self, chosen: Namespace) -> None:
        self.data, self.work = chosen.data, chosen.work
        self.models = Models(self.data, self.work)

    @cached_property
    def peers(self) -> list[Peer]:
        trained, _ = jamspell(self.work, corpora.whole(self.data, self.work))
        return [trained, *(peer(self.work) for peer in (symspellpy, aspell, codespell, typos))]

    def dev(self, name: str) -> pa.Table:
        return read_table(self.data / f"dev/{name}.tsv")

    def held_out(self, pairs: pa.Table, engine: Engine) -> Scores:
        """Correct each row with a ranker that was fitted without its fold."""
        corrected, edits = decoded_held_out(self.work, engine, pairs)
        return score_output(pairs, corrected, edits=edits)

    def ours(self, name: str, engine: Engine) -> Summary:
        return summarize(self.held_out(self.dev(name), engine))

    def unaware(self, name: str, engine: Engine) -> Engine:
        """Give an engine a ranker that saw no row of a set. The package's own may be one."""
        return unaware_of(self.work, engine, name) if name in (*FITTED, *SYNTHETIC) else engine

    def theirs(self, pairs: pa.Table, peer: Peer) -> Summary:
        return summarize(score_output(pairs, pa.array(self.output(pairs, peer, "correct"))))

    def output(self, pairs: pa.Table, peer: Peer, action: str) -> list[str]:
        lines = peer.cached(action, self.saved(pairs["typed"])).read_text(encoding="utf-8")
        return lines.split("\n")[:-1]

    def saved(self, lines: pa.ChunkedArray) -> Path:
        path = self.work / f"lines-{os.getpid()}.txt"
        path.write_text("".join(f"{line}\n" for line in lines.to_pylist()), encoding="utf-8")
        return path


@cache
def read_table(path: Path) -> pa.Table:
    pairs = read_pairs(str(path)).table
    return pairs.append_column("source", pa.repeat(path.name, len(pairs)))


def pairs_table(pairs: Sequence[Pair]) -> pa.Table:
    rows = [{"typed": a, "intended": b, "source": "", "line": 0, "count": 1} for a, b in pairs]
    return pa.Table.from_pylist(rows)


def summary_of(pairs: pa.Table, engine: Engine) -> Summary:
    return summarize(score_output(pairs, engine.decode(pairs["typed"]).corrected))


def share(summary: Summary, name: str = "after") -> str:
    return f"{summary.percentages[name]:.2f}"


def fixed_and_broken(summary: Summary) -> str:
    found = summary.percentages
    fixed = f"{found['fixed']:.1f}" if found["before"] else "–"
    return f"{fixed} / {found['broken']:.2f}"
