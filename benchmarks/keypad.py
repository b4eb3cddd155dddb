"""Keypad prediction: each method's accuracy on held-out text, and the cost of learning rules."""

import gzip
import json
import random
from pathlib import Path

from benchmarks.common import TYPOBEAM, markdown, parser, publish
from benchmarks.measure import measure

PARTITION_WORDS = 3_000_000
PAPER_RULES = 1200


def main() -> None:
    arguments = parser(__doc__).parse_args()
    work = arguments.work / "keypad"
    work.mkdir(exist_ok=True)
    corpus = sorted((arguments.data / "corpus-en").iterdir())
    words = write_sample(corpus, work / "sample.txt")
    publish("keypad-accuracy", accuracy(corpus, words // PARTITION_WORDS, work), arguments.write)
    publish("keypad-training", training(work), arguments.write)


def write_sample(corpus: list[Path], sample: Path) -> int:
    """Write PARTITION_WORDS words of random lines, and return the words in the whole corpus."""
    lines = [line for file in corpus for line in gzip.decompress(file.read_bytes()).splitlines()]
    random.Random(0).shuffle(lines)
    words = 0
    with sample.open("wb") as file:
        for line in lines:
            if words < PARTITION_WORDS:
                file.write(line + b"\n")
            words += len(line.split())
    return words


def accuracy(corpus: list[Path], partitions: int, work: Path) -> str:
    command = [*TYPOBEAM, "keypad", "evaluate", *corpus, "--partitions", partitions, "--json"]
    measure(command, stdout=work / "scores.json")
    summary = json.loads((work / "scores.json").read_text())
    baseline_errors = 100 - summary[0]["accuracy"]
    header = ["method", "accuracy, %", "with unknown words, %", "errors left", "cycles", "p"]
    rows = [
        [
            f"`{row['method']}`",
            f"{row['accuracy']:.2f} ± {row['deviation']:.2f}",
            f"{row['with_unknown']:.2f}",
            f"{(100 - row['accuracy']) / baseline_errors:.1%}",
            f"{row['cycles']:.2f}",
            "" if row["p"] is None else f"{row['p']:.0e}",
        ]
        for row in summary
    ]
    return markdown(header, rows)


def training(work: Path) -> str:
    rows = []
    for name, words in [
        ("", ["keypad", "train"]),  # Compiles the kernels.
        ("`count`", ["count"]),
        (f"`keypad train --rules {PAPER_RULES}`", ["keypad", "train", "--rules", PAPER_RULES]),
        ("`keypad train`", ["keypad", "train"]),
    ]:
        cost = measure([*TYPOBEAM, *words, work / "sample.txt", "-o", work / "model"], cores=1)
        tables = json.loads((work / "model/manifest.json").read_text())["tables"]
        rules = tables.get("keypad_rules", 0)
        rows.append([name, f"{rules:,}", f"{cost.cpu_seconds:.1f}", f"{cost.gigabytes:.2f}"])
    return markdown(["command", "rules", "CPU seconds", "peak GB"], rows[1:])


if __name__ == "__main__":
    main()
