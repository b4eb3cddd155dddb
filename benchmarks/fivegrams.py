"""Time `score` beside KenLM on one 5-gram model, and the making of a large one."""

import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from statistics import median_low

import numpy as np

from benchmarks import corpora
from benchmarks.common import TYPOBEAM, markdown, parser, publish
from benchmarks.measure import Measurement, measure
from benchmarks.scale import enciphered_copies
from typobeam.formats.input.folders import open_folder
from typobeam.locations import cache_folder
from typobeam.schemas.tables import ngram_schemas

REPEATS, ROUNDS, COPIES = 10, 3, 5
_PEER = Path(__file__).with_name("kenlm_score.py")
_COST = ["seconds", "CPU seconds", "peak GB"]


class Folder:
    """Has a cache of its own, so that every index is built here, and with compiled kernels."""

    def __init__(self, work: Path) -> None:
        self.path = work / "fivegrams"
        self.counts, self.line = self.path / "counts", self.path / "line.txt"

    def __enter__(self) -> "Folder":
        shutil.rmtree(self.path, ignore_errors=True)
        (self.path / "cache").mkdir(parents=True)
        (cache_folder() / "kernels").mkdir(exist_ok=True)
        (self.path / "cache/kernels").symlink_to(cache_folder() / "kernels")
        self.line.write_text("thank you very much\n")
        for tokens in ([], ["--tokenized"]):
            self.run("count", self.line, "--order", 5, *tokens, "-o", self.counts)
            self.run("score", self.line, "-m", self.counts)
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self.path)

    def run(self, *arguments: object, cores: int = 2) -> Measurement:
        # A bound on this cache would reach through the link, and drop the kernels.
        own = {"TYPOBEAM_CACHE": self.path / "cache", "TYPOBEAM_CACHE_GB": 1000}
        return measure([*TYPOBEAM, *arguments], cores=cores, env=own)

    def ngrams(self) -> int:
        return sum(map(open_folder(str(self.counts)).manifest.tables.__getitem__, ngram_schemas(5)))


def scoring(data: Path, work: Path, folder: Folder) -> dict[str, str]:
    if not find_spec("kenlm"):
        sys.exit("The benchmark needs KenLM, and that cmake and a C++ compiler: pip install kenlm")
    training, held_out = corpora.divided(data, work)
    arpa, text, ours, theirs, report = (
        folder.path / name for name in ("model.arpa", "text.txt", "ours.txt", "theirs", "report")
    )
    text.write_bytes(held_out.read_bytes() * REPEATS)
    settings = ["--tokenized", "--order", 5, "--min-count", "1,1,2"]
    steps = {
        "`count`, two cores": folder.run("count", training, *settings, "-o", folder.counts),
        "smoothing into an ARPA file": folder.run("count", folder.counts, "-o", arpa),
        "indexing that file, on first use": folder.run("score", folder.line, "-m", arpa),
    }
    score = ["score", text, "-m", arpa, "--print", "log_prob", "-o", ours, "--workers", 1]
    own = median_low(folder.run(*score, cores=1) for _ in range(ROUNDS))
    whole = measure([sys.executable, _PEER, arpa, text, theirs, held_out], cores=1, stdout=report)
    times, answers = np.split(np.loadtxt(report), [1])
    peer = Measurement(*times[0], whole.peak_bytes)
    words = sum(len(line.split()) for line in held_out.read_bytes().split(b"\n")) * REPEATS
    speeds = [
        [name, *_cost(cost), f"{words / cost.seconds:,.0f}", f"{peer.seconds / cost.seconds:.2f}"]
        for name, cost in {"typobeam, start-up included": own, "KenLM, once loaded": peer}.items()
    ]
    differences = abs(answers - np.loadtxt(ours, max_rows=len(answers))[:, None]).T
    agreement = [
        [name, f"{each.max():.2g}", f"{(each > 0.001).sum():,}"]
        for name, each in zip(["`score`", "the sum of `full_scores`"], differences, strict=True)
    ]
    return {
        "score-building": _steps(f"{folder.ngrams():,} n-grams", steps),
        "score-speed": markdown(
            [f"{words:,} words", *_COST, "words a second", "times KenLM"], speeds
        ),
        "score-agreement": markdown(
            [f"{len(answers):,} lines, against KenLM's", "largest difference", "lines over 0.001"],
            agreement,
        ),
    }


def large(data: Path, work: Path, folder: Folder) -> dict[str, str]:
    copies = enciphered_copies(data, work)[:COPIES]
    counting = folder.run("count", *copies, "--order", 5, "-o", folder.counts)
    smoothing = folder.run("score", folder.line, "-m", folder.counts)
    words = open_folder(str(folder.counts)).manifest.counts["words"]
    tables, index = (_gigabytes(path) for path in (folder.counts, folder.path / "cache/models"))
    steps = {
        f"`count`, two cores, into {tables} GB": counting,
        f"smoothing, into an index of {index} GB": smoothing,
        "both": counting.then(smoothing),
    }
    return {"scale-fivegrams": _steps(f"{words:,.0f} words, {folder.ngrams():,} n-grams", steps)}


def _steps(title: str, steps: dict[str, Measurement]) -> str:
    return markdown([title, *_COST], ([name, *_cost(cost)] for name, cost in steps.items()))


def _cost(cost: Measurement) -> list[str]:
    return [f"{cost.seconds:,.1f}", f"{cost.cpu_seconds:,.1f}", f"{cost.gigabytes:.2f}"]


def _gigabytes(folder: Path) -> str:
    return f"{sum(file.stat().st_size for file in folder.rglob('*')) / 1e9:.1f}"


def main() -> None:
    benchmarks = {"scoring": scoring, "large": large}
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=benchmarks, help="run just one of the two")
    chosen = arguments.parse_args()
    for name in [chosen.only] if chosen.only else benchmarks:
        with Folder(chosen.work) as folder:
            for mark, table in benchmarks[name](chosen.data, chosen.work, folder).items():
                publish(mark, table, chosen.write)


if __name__ == "__main__":
    main()
