"""The models that fitting and the benchmarks decode with, each built by the real command."""

import subprocess
import sys
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from training.corpora import split_corpus
from training.sets import TYPO_LISTS, Pair
from typobeam.model.channel.letter_rates import letter_rates
from typobeam.model.engine import Engine
from typobeam.model.learning.adaptation import expect, maximise, with_learned
from typobeam.model.noise.mistyping import make_typist
from typobeam.model.noise.perturbation import Noise, perturb
from typobeam.model.options import Options
from typobeam.pipelines.adapt import ROUNDS
from typobeam.store.engines import load_engine
from typobeam.store.model_tables import load_channel_tables

_EXAMPLES = Path(__file__).parent.parent / "examples"


class Models:
    """Models stay in the work folder between runs; delete it after a change to counting."""

    def __init__(self, data: Path, work: Path) -> None:
        self.data = data
        self.folder = work / "models"
        self.folder.mkdir(exist_ok=True)

    @cached_property
    def standard(self) -> tuple[Path, Path]:
        """The benchmarks' model. It only measures, since some of its typos are non-commercial."""
        typos = self.kept("typos", "confusions", *sorted(self.data.glob("typos/*")))
        return self.counts("corpus-en"), typos

    @cached_property
    def counted(self) -> tuple[Path, Path]:
        """The standard model without those typos."""
        lists = (self.data / "typos" / name for name in TYPO_LISTS)
        return self.counts("corpus-en"), self.kept("open-typos", "confusions", *lists)

    @cached_property
    def tiny(self) -> tuple[Path, Path]:
        """The model of the examples."""
        counts = self.kept("tiny-counts", "count", _EXAMPLES / "corpus.txt")
        return counts, self.kept("tiny-typos", "confusions", _EXAMPLES / "typos.tsv")

    @cached_property
    def narrow(self) -> tuple[tuple[Path, Path], list[str]]:
        """A model of a few hundred bookings, and other lines of that narrow domain."""
        lines = split_corpus(self.data / "corpus-en/sgd-user-turns.txt.gz")[0]
        (corpus := self.folder / "narrow.txt").write_text("\n".join(lines[::200]), encoding="utf-8")
        return (self.kept("narrow", "count", corpus), self.tiny[1]), lines[1::4]

    @cached_property
    def chords(self) -> dict[str, Path]:
        """The Microwriter's channel, as `learned` and as its layout's `prior`."""
        layout = "--layout", "microwriter"
        return {
            "learned": self.kept("chord", "confusions", self.data / "dev/chord-train.tsv", *layout),
            "prior": self.kept("chord-prior", "confusions", *layout),
        }

    def counts(self, corpus: str, files: str = "*") -> Path:
        """Count some files of a corpus."""
        name = f"{corpus}-{files.strip('*')}".strip("-")
        return self.kept(name, "count", *sorted(self.data.glob(f"{corpus}/{files}")))

    def kept(self, name: str, *arguments: object) -> Path:
        """Build a folder unless it is there."""
        return self.folder / name if (self.folder / name).exists() else self.build(name, *arguments)

    def build(self, name: str, *arguments: object) -> Path:
        """Run a command, with the folder as its output."""
        output = self.folder / name
        command = [sys.executable, "-m", "typobeam", *map(str, arguments), "-o", str(output)]
        subprocess.run(command, check=True)
        return output


def engine_of(models: Sequence[Path] = (), **options: Any) -> Engine:
    """Load an engine from folders and options."""
    return load_engine(list(map(str, models)), Options(**options))


def mistyped(
    lines: Sequence[str],
    rate: float,
    language: str = "en",
    models: Sequence[Path] = (),
    seed: int = 0,
) -> list[Pair]:
    """Do what `perturb` does."""
    numbers, typist = np.arange(len(lines)) + seed * len(lines), _typist(tuple(models), language)
    typed = perturb(pa.array(lines), numbers, typist, Noise(rate)).typed
    return list(zip(typed.to_pylist(), lines, strict=True))


@cache
def _typist(models: tuple[Path, ...], language: str) -> Any:
    return make_typist(letter_rates(load_channel_tables(list(map(str, models)), language)), False)


def adapted(engine: Engine, texts: pa.Array, models: Sequence[Path] = ()) -> Engine:
    """Do what `adapt` does, in this process and so with the engine's own ranker."""
    start, learned = load_channel_tables(list(map(str, models))), engine
    for number in range(ROUNDS):
        tables = maximise(expect(learned, texts), start, engine, number, ROUNDS)
        learned = with_learned(engine, tables)
    return learned
