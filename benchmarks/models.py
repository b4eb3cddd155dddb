"""The models that the accuracy benchmark scores, each built by the real command when first used."""

import subprocess
from functools import cached_property
from pathlib import Path

from benchmarks.common import TYPOBEAM
from typobeam.digests import source_digest


class Models:
    def __init__(self, data: Path, work: Path) -> None:
        self.data = data
        self.folder = work / "models"
        self.folder.mkdir(exist_ok=True)

    @cached_property
    def standard(self) -> tuple[Path, Path]:
        typos = self.build("typos", "confusions", *sorted(self.data.glob("typos/*")))
        return self.counts("corpus-en"), typos

    def counts(self, corpus: str) -> Path:
        """Counting is the slow step, so it is repeated only when its code has changed."""
        name = f"{corpus}-{source_digest('typobeam.model.ngrams.counting')}"
        if (self.folder / name).exists():
            return self.folder / name
        return self.build(name, "count", *sorted(self.data.glob(f"{corpus}/*")))

    def build(self, name: str, *arguments: object) -> Path:
        output = self.folder / name
        subprocess.run([*TYPOBEAM, *map(str, arguments), "-o", output], check=True)
        return output
