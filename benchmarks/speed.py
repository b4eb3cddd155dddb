"""Time building a model and correcting held-out text, beside JamSpell and symspellpy."""

import gzip
import shutil
from argparse import Namespace
from pathlib import Path

from benchmarks import corpora, peers
from benchmarks.common import TYPOBEAM, markdown, parser, publish_methods
from benchmarks.measure import Measurement, measure, medians
from typobeam.locations import cache_folder

RATE = 0.05
# The peers are timed on every so-many-th line.
JAMSPELL_STRIDE, SYMSPELLPY_STRIDE = 80, 16
_COST = ["seconds", "CPU seconds", "peak GB"]


class Speed:
    """Each public method makes one table."""

    def __init__(self, chosen: Namespace) -> None:
        self.rounds, self.reused = chosen.rounds, chosen.reuse_jamspell
        self.data, self.work, self.folder = chosen.data, chosen.work, chosen.work / "speed"
        self.training, self.held_out = corpora.divided(self.data, self.work)
        self.typed, self.line = self.folder / "typed.txt", self.folder / "line.txt"
        self.folder.mkdir(exist_ok=True)
        self.line.write_text("thank you very mush\n")
        # Only the first run after installing compiles the kernels and the built-in model.
        self._correct(self.line)

    def building(self) -> str:
        counts, cache, reused = self.folder / "counts", self.folder / "cache", self.reused
        shutil.rmtree(cache, ignore_errors=True)
        cache.mkdir()
        (cache / "kernels").symlink_to(cache_folder() / "kernels")

        def run(*arguments: object) -> Measurement:
            return measure([*TYPOBEAM, *arguments], cores=2, env={"TYPOBEAM_CACHE": cache})

        run("count", self.line, "-o", counts)
        run("correct", self.line, "-m", counts)
        counting = run("count", self.training, "-o", counts)
        compiling = run("correct", self.line, "-m", counts)
        _, jamspell = peers.jamspell(self.work, self.training, retrain=not reused)
        steps = {
            "`count`, two cores": counting,
            "compiling, on first use": compiling,
            "typobeam, both": counting.then(compiling),
            "JamSpell's training, which uses one core": jamspell,
        }
        rows = [[name, *_cost(cost), ""] for name, cost in steps.items()]
        rows[2][-1] = f"{jamspell.cpu_seconds / counting.then(compiling).seconds:.1f}"
        if reused:
            rows[3][:2] = f"{rows[3][0]} (from an earlier run)", ""
        return markdown(
            [f"{_words(self.training):,} words", *_COST, "times JamSpell's speed"], rows
        )

    def correcting(self) -> str:
        jamspell, symspellpy, text = self._jamspell(), peers.symspellpy(self.work), self.typed
        measure([*TYPOBEAM, "perturb", self.held_out, "--rate", RATE, "-o", text])
        ways = {
            "typobeam, one worker on one core": lambda: self._correct(text),
            "typobeam, two workers on two cores": lambda: self._correct(text, workers=2),
            "JamSpell, one core": lambda: self._extrapolate(jamspell, text, JAMSPELL_STRIDE),
            "symspellpy, one core": lambda: self._extrapolate(symspellpy, text, SYMSPELLPY_STRIDE),
        }
        found = medians(ways, self.rounds)
        one, _, slow, word_by_word = (cost.seconds for cost in found.values())
        words = _words(self.typed)
        rows = [
            [
                name,
                *_cost(cost),
                f"{round(words / cost.seconds, -2):,.0f}",
                *(f"{other / cost.seconds:.3g}" for other in (slow, word_by_word, one)),
            ]
            for name, cost in found.items()
        ]
        rows.append(["typobeam's start-up: one line", *_cost(self._correct(self.line)), *[""] * 4])
        ratios = ["times JamSpell", "times symspellpy", "times one worker"]
        return markdown([f"{words:,} words", *_COST, "words a second", *ratios], rows)

    def chat(self) -> str:
        log, repeats = self.folder / "chat.txt", self.folder / "repeats.txt"
        log.write_bytes(gzip.decompress((self.data / "logs/ubuntu-chat.txt.gz").read_bytes()))
        repeats.write_bytes(b"".join(line * 10 for line in log.read_bytes().splitlines(True)[::10]))
        jamspell, output = self._jamspell(), self.folder / "corrected.txt"

        def printing(text: Path) -> Measurement:
            return measure([*TYPOBEAM, "correct", text], cores=1, stdout=output)

        ways = {
            "typobeam, to a file": lambda: self._correct(log),
            "typobeam, to stdout": lambda: printing(log),
            "the same, where nine rows in ten are repeats": lambda: printing(repeats),
            "JamSpell": lambda: self._extrapolate(jamspell, log, JAMSPELL_STRIDE // 2),
        }
        found = medians(ways, self.rounds)
        theirs = found["JamSpell"].seconds
        rows = [[name, *_cost(c), f"{theirs / c.seconds:.3g}"] for name, c in found.items()]
        return markdown([f"{_words(log):,} words, one core", *_COST, "times JamSpell"], rows)

    def _jamspell(self) -> peers.Peer:
        return peers.jamspell(self.work, corpora.whole(self.data, self.work))[0]

    def _extrapolate(self, peer: peers.Peer, text: Path, stride: int) -> Measurement:
        """Time a peer on a sample, and scale all but its start-up to the whole text."""
        sample, output = self.folder / "sample.txt", self.folder / "sample-corrected.txt"
        with text.open("rb") as typed:
            sample.write_bytes(b"".join(typed.readlines()[::stride]))
        whole = peer.run("correct", sample, output)
        start = peer.run("correct", self.line, output)
        scale = _words(text) / _words(sample)
        return Measurement(
            start.seconds + scale * (whole.seconds - start.seconds),
            start.cpu_seconds + scale * (whole.cpu_seconds - start.cpu_seconds),
            whole.peak_bytes,
        )

    def _correct(self, text: Path, workers: int = 1) -> Measurement:
        output = ["-o", self.folder / "corrected.txt", "--workers", workers]
        return measure([*TYPOBEAM, "correct", text, *output], cores=workers)


def _words(path: Path) -> int:
    with path.open("rb") as file:
        return sum(len(line.split()) for line in file)


def _cost(cost: Measurement) -> list[str]:
    return [f"{cost.seconds:,.1f}", f"{cost.cpu_seconds:,.1f}", f"{cost.gigabytes:.2f}"]


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument(
        "--reuse-jamspell",
        action="store_true",
        help="take JamSpell's model, and what training it cost, from an earlier run",
    )
    arguments.add_argument("--rounds", type=int, default=3, help="take the median of so many")
    publish_methods(Speed, "speed", arguments)
