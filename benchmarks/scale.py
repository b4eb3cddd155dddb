"""Time `count` and `correct` on an input, and on one ten times its size, on two cores."""

import shutil
import string
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyarrow as pa
import sentencepiece

from benchmarks import corpora
from benchmarks.common import TYPOBEAM, markdown, parser, publish
from benchmarks.measure import Measurement, measure
from typobeam.formats.input.folders import open_folder
from typobeam.formats.ngrams import ccnet

TIMES = 10
RATE = 0.05
_COST = ["seconds", "CPU seconds", "peak GB", "times as long"]


def counting(data: Path, work: Path, *options: object) -> str:
    output, rows, costs = work / "scale/counts", [], []
    corpus = enciphered_copies(data, work)
    _run("count", __file__, *options, "-o", output)
    for inputs in (corpus[:1], corpus):
        costs.append(_run("count", *inputs, *options, "-o", output))
        manifest = open_folder(str(output)).manifest
        sizes = [manifest.counts["words"], manifest.tables["unigrams"], manifest.tables["trigrams"]]
        rows.append([*(f"{size:,.0f}" for size in sizes), *_cost(costs[-1], costs[0])])
        shutil.rmtree(output)
    return markdown(["words counted", "unigrams", "trigrams", *_COST], rows)


def pieces(data: Path, work: Path) -> str:
    return counting(data, work, "--tokenizer", sentencepiece_model(data, work))


def sentencepiece_model(data: Path, work: Path) -> Path:
    """Train 16,000 pieces on a sample of the training text, with cc_net's normalization."""

    def train(path: Path) -> None:
        lines = corpora.divided(data, work)[0].read_text("utf-8").split("\n")[::40]
        with path.open("wb") as file:
            sentencepiece.SentencePieceTrainer.train(
                sentence_iterator=iter(ccnet.normalize(pa.array(lines)).to_pylist()),
                model_writer=file,
                vocab_size=16_000,
                num_threads=1,
                minloglevel=2,
            )

    return _kept(work / "scale/pieces.model", train)


def correcting(data: Path, work: Path) -> str:
    output, rows, costs = work / "scale/corrected", [], []
    texts, models = mistyped_copies(data, work), _models(data, work)
    _run("correct", __file__, *models, "-o", output)
    for inputs in (texts[:1], texts):
        costs.append(_run("correct", *inputs, *models, "-o", output))
        manifest = open_folder(str(output)).manifest
        sizes = [manifest.counts["words"], manifest.tables["edits"]]
        rows.append([*(f"{size:,.0f}" for size in sizes), *_cost(costs[-1], costs[0])])
        shutil.rmtree(output)
    return markdown(["words corrected", "edits", *_COST], rows)


def enciphered_copies(data: Path, work: Path) -> list[Path]:
    """Shift the alphabet by one more letter in each copy, so that its words are all new."""
    corpus = corpora.whole(data, work)

    def encipher(shift: int, path: Path) -> None:
        cases = string.ascii_lowercase, string.ascii_uppercase
        shifted = "".join(letters[shift:] + letters[:shift] for letters in cases)
        cipher = bytes.maketrans(string.ascii_letters.encode(), shifted.encode())
        path.write_bytes(corpus.read_bytes().translate(cipher))

    copies = [_kept(work / f"scale/corpus-{n}.txt", partial(encipher, n)) for n in range(1, TIMES)]
    return [corpus, *copies]


def mistyped_copies(data: Path, work: Path) -> list[Path]:
    """Mistype the held-out text afresh for each copy, so that new typos keep coming."""
    _, held_out = corpora.divided(data, work)

    def mistype(seed: int, path: Path) -> None:
        _run(
            "perturb",
            held_out,
            "-m",
            _typos(data, work),
            "--rate",
            RATE,
            "--seed",
            seed,
            "-o",
            path,
        )

    return [_kept(work / f"scale/typed-{n}.txt", partial(mistype, n)) for n in range(TIMES)]


def _models(data: Path, work: Path) -> list[object]:
    training, _ = corpora.divided(data, work)
    counts = _kept(work / "scale/training", partial(_run, "count", training, "-o"))
    return ["-m", counts, "-m", _typos(data, work)]


def _typos(data: Path, work: Path) -> Path:
    pairs = sorted(data.glob("typos/*"))
    return _kept(work / "scale/typos", partial(_run, "confusions", *pairs, "-o"))


def _kept(path: Path, make: Callable[[Path], object]) -> Path:
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        draft = path.with_name(f"draft-{path.name}")
        make(draft)
        draft.rename(path)
    return path


def _run(*arguments: object) -> Measurement:
    return measure([*TYPOBEAM, *arguments], cores=2)


def _cost(cost: Measurement, base: Measurement) -> list[str]:
    times = [cost.seconds, cost.cpu_seconds]
    ratio = cost.seconds / base.seconds
    return [*(f"{time:,.1f}" for time in times), f"{cost.gigabytes:.2f}", f"{ratio:.1f}"]


def main() -> None:
    benchmarks = {"counting": counting, "pieces": pieces, "correcting": correcting}
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=benchmarks, help="time just one of the commands")
    chosen = arguments.parse_args()
    for name in [chosen.only] if chosen.only else benchmarks:
        publish(f"scale-{name}", benchmarks[name](chosen.data, chosen.work), chosen.write)


if __name__ == "__main__":
    main()
