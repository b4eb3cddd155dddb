"""The correctors that typobeam is compared with, installed and trained in a work folder."""

import hashlib
import json
import os
import shutil
import string
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from benchmarks.measure import Measurement, measure

_DRIVER = Path(__file__).with_name("run_peer.py")
# JamSpell asks for this locale under two spellings; the normalised name answers to both.
_LOCALE = "en_US.utf8"


@dataclass(frozen=True)
class Peer:
    name: str
    settings: tuple[object, ...]
    work: Path

    def run(self, action: str, text: Path, output: Path) -> Measurement:
        """Correct a file's lines, or suggest for them, on one core."""
        return _drive(self.work, action, *self.settings, stdin=text, stdout=output, cores=1)

    def cached(self, action: str, text: Path) -> Path:
        """Return the output of `run`, computing it only once for each input."""
        key = _digest(repr(self.settings).encode(), _DRIVER.read_bytes(), text.read_bytes())
        output = self.work / "peer-outputs" / f"{self.name}-{action}-{key}.txt"
        if not output.exists():
            output.parent.mkdir(exist_ok=True)
            partial = output.with_suffix(".partial")
            _drive(self.work, action, *self.settings, stdin=text, stdout=partial)
            partial.rename(output)
        return output


def symspellpy(work: Path) -> Peer:
    return Peer("symspellpy", ("symspellpy",), work)


def aspell(work: Path, language: str = "en") -> Peer:
    if not shutil.which("aspell"):
        sys.exit("The benchmark needs Aspell: apt-get install aspell aspell-en aspell-sv")
    return Peer("Aspell", ("aspell", language), work)


def codespell(work: Path) -> Peer:
    return Peer("codespell", ("codespell",), work)


def typos(work: Path) -> Peer:
    return Peer("typos", ("typos",), work)


def jamspell(work: Path, corpus: Path, retrain: bool = False) -> tuple[Peer, Measurement]:
    """Train JamSpell on a text file unless that was done before; return what the training cost."""
    with corpus.open("rb") as file:
        key = hashlib.file_digest(file, "sha256").hexdigest()[:16]
    model = work / f"jamspell-{key}.bin"
    cost = model.with_suffix(".json")
    if retrain or not cost.exists():
        cost.unlink(missing_ok=True)
        alphabet = work / "alphabet.txt"
        alphabet.write_text(string.ascii_lowercase)
        cost.write_text(json.dumps(_drive(work, "train-jamspell", corpus, alphabet, model)))
    return Peer("JamSpell", ("jamspell", model), work), Measurement(*json.loads(cost.read_text()))


def _drive(work: Path, *arguments: object, **options: object) -> Measurement:
    environment = {"LOCPATH": _locales(work), "LC_ALL": _LOCALE, "PYTHONUTF8": 1}
    return measure([_python(work), _DRIVER, *arguments], env=environment, **options)


def _python(work: Path) -> Path:
    """JamSpell builds only with an old SWIG, so the peers get an environment of their own."""
    folder = work / "peers"
    if not (folder / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        path = os.pathsep.join([str(folder / "bin"), os.environ["PATH"]])
        for packages in [
            ["swig==3.0.12", "setuptools", "wheel", "symspellpy", "codespell", "typos"],
            ["--no-build-isolation", "jamspell"],
        ]:
            install = [folder / "bin/pip", "install", "--quiet", *packages]
            subprocess.run(install, check=True, env=os.environ | {"PATH": path})
        (folder / "installed").touch()
    return folder / "bin/python"


def _locales(work: Path) -> Path:
    """JamSpell aborts on import without this locale."""
    folder = work / "locales"
    if not (folder / _LOCALE / "LC_CTYPE").exists():
        folder.mkdir(exist_ok=True)
        if subprocess.run(["localedef", "-i", "en_US", "-f", "UTF-8", folder / _LOCALE]).returncode:
            sys.exit("JamSpell needs the sources of locales: apt-get install locales")
    return folder


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
