"""The models that the accuracy benchmarks use, each built by the real command when first needed."""

import subprocess
from functools import cached_property
from pathlib import Path

from benchmarks.common import TYPOBEAM

_EXAMPLES = Path(__file__).parent.parent / "examples"


class Models:
    """Models stay in the work folder between runs; delete it after a change to counting."""

    def __init__(self, data: Path, work: Path) -> None:
        self.data = data
        self.folder = work / "models"
        self.folder.mkdir(exist_ok=True)

    @cached_property
    def standard(self) -> tuple[Path, Path]:
        typos = self.kept("typos", "confusions", *sorted(self.data.glob("typos/*")))
        return self.counts("corpus-en"), typos

    @cached_property
    def tiny(self) -> tuple[Path, Path]:
        counts = self.kept("tiny-counts", "count", _EXAMPLES / "corpus.txt")
        return counts, self.kept("tiny-typos", "confusions", _EXAMPLES / "typos.tsv")

    @cached_property
    def chords(self) -> dict[str, Path]:
        layout = "--layout", "microwriter"
        return {
            "learned": self.kept("chord", "confusions", self.data / "dev/chord-train.tsv", *layout),
            "prior": self.kept("chord-prior", "confusions", *layout),
        }

    def counts(self, corpus: str, files: str = "*") -> Path:
        name = f"{corpus}-{files.strip('*')}".strip("-")
        return self.kept(name, "count", *sorted(self.data.glob(f"{corpus}/{files}")))

    def kept(self, name: str, *arguments: object) -> Path:
        return self.folder / name if (self.folder / name).exists() else self.build(name, *arguments)

    def build(self, name: str, *arguments: object) -> Path:
        output = self.folder / name
        subprocess.run([*TYPOBEAM, *map(str, arguments), "-o", output], check=True)
        return output
