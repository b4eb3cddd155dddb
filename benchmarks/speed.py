"""Time building a model and correcting held-out text, beside JamSpell and symspellpy."""

import gzip
import shutil
from pathlib import Path

from benchmarks import corpora, peers
from benchmarks.common import TYPOBEAM, markdown, parser, publish
from benchmarks.measure import Measurement, measure, medians
from benchmarks.models import Models
from typobeam.locations import cache_folder

RATE = 0.05
# The peers are timed on every so-many-th line.
JAMSPELL_STRIDE, SYMSPELLPY_STRIDE = 80, 16
_COST = ["seconds", "CPU seconds", "peak GB"]


class Speed:
    def __init__(self, data: Path, work: Path, rounds: int) -> None:
        self.rounds = rounds
        self.data, self.work, self.folder = data, work, work / "speed"
        self.training, self.held_out = corpora.divided(data, work)
        self.counts, self.typos = self.folder / "counts", self.folder / "typos"
        self.typed, self.line = self.folder / "typed.txt", self.folder / "line.txt"
        self.models = ["-m", self.counts, "-m", self.typos]

    def prepare(self) -> None:
        """Make the input, and compile the kernels, as only the first run after installing does."""
        shutil.rmtree(self.folder, ignore_errors=True)
        (cache_folder() / "kernels").mkdir(parents=True, exist_ok=True)
        (self.folder / "cache").mkdir(parents=True)
        (self.folder / "cache/kernels").symlink_to(cache_folder() / "kernels")
        self.line.write_text("thank you very mush\n")
        self._run("confusions", *sorted(self.data.glob("typos/*")), "-o", self.typos)
        self._run("perturb", self.held_out, "-m", self.typos, "--rate", RATE, "-o", self.typed)
        self._run("count", self.line, "-o", self.counts)
        self._correct(self.line)

    def building(self, jamspell: Measurement, reused: bool) -> str:
        counting = self._run("count", self.training, "-o", self.counts, cores=2)
        compiling = self._correct(self.line, workers=2)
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

    def correcting(self, jamspell: peers.Peer) -> str:
        symspellpy = peers.symspellpy(self.work)
        text = self.typed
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
        jamspell, _ = peers.jamspell(self.work, corpora.whole(self.data, self.work))
        log, output = self.folder / "chat.txt", self.folder / "corrected.txt"
        log.write_bytes(gzip.decompress((self.data / "logs/ubuntu-chat.txt.gz").read_bytes()))
        models = [f"--model={folder}" for folder in Models(self.data, self.work).standard]
        command = [*TYPOBEAM, "correct", log, *models]
        measure(command)
        ways = {
            "typobeam, to a file": lambda: measure(
                [*command, "-o", output, "--workers=1"], cores=1
            ),
            "typobeam, to stdout": lambda: measure(command, cores=1, stdout=output),
            "JamSpell": lambda: self._extrapolate(jamspell, log, JAMSPELL_STRIDE // 2),
        }
        found = medians(ways, self.rounds)
        theirs = found["JamSpell"].seconds
        rows = [[name, *_cost(c), f"{theirs / c.seconds:.3g}"] for name, c in found.items()]
        return markdown([f"{_words(log):,} words, one core", *_COST, "times JamSpell"], rows)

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
        return self._run("correct", text, *self.models, *output, cores=workers)

    def _run(self, *arguments: object, cores: int | None = None) -> Measurement:
        own_cache = {"TYPOBEAM_CACHE": self.folder / "cache"}
        return measure([*TYPOBEAM, *arguments], cores=cores, env=own_cache)


def _words(path: Path) -> int:
    with path.open("rb") as file:
        return sum(len(line.split()) for line in file)


def _cost(cost: Measurement) -> list[str]:
    return [f"{cost.seconds:,.1f}", f"{cost.cpu_seconds:,.1f}", f"{cost.gigabytes:.2f}"]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument(
        "--reuse-jamspell",
        action="store_true",
        help="take JamSpell's model, and what training it cost, from an earlier run",
    )
    arguments.add_argument("--rounds", type=int, default=3, help="take the median of so many")
    chosen = arguments.parse_args()
    speed = Speed(chosen.data, chosen.work, chosen.rounds)
    speed.prepare()
    jamspell, training = peers.jamspell(chosen.work, speed.training, not chosen.reuse_jamspell)
    publish("speed-building", speed.building(training, chosen.reuse_jamspell), chosen.write)
    publish("speed-correcting", speed.correcting(jamspell), chosen.write)
    publish("speed-chat", speed.chat(), chosen.write)


if __name__ == "__main__":
    main()
