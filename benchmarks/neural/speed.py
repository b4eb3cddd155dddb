"""Time both tiers and JamSpell on the set `web`, each on one core, start-up included."""

from benchmarks import corpora, peers
from benchmarks.common import TYPOBEAM, markdown, parser, publish
from benchmarks.measure import measure, medians
from training.sets import read_set


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--rounds", type=int, default=3, help="take the median of so many")
    chosen = arguments.parse_args()
    data, work = chosen.data, chosen.work
    typed, line, output = (work / f"neural-{name}.txt" for name in ("web", "line", "corrected"))
    text = "".join(f"{row}\n" for row, _ in read_set(data / "dev/web.tsv"))
    typed.write_text(text, encoding="utf-8")
    line.write_text("thank you very mush\n")
    jamspell, _ = peers.jamspell(work, corpora.whole(data, work))
    command = [*TYPOBEAM, "correct", "-o", output, "--workers", 1]
    # The first run downloads and compiles.
    measure([*command, "--neural", line])
    ways = {
        "typobeam": lambda: measure([*command, typed], cores=1),
        "typobeam `--neural`": lambda: measure([*command, "--neural", typed], cores=1),
        "JamSpell": lambda: jamspell.run("correct", typed, output),
    }
    found = medians(ways, chosen.rounds)
    words, theirs = len(text.split()), found["JamSpell"].cpu_seconds
    rows = [
        [
            name,
            f"{cost.cpu_seconds:.1f}",
            f"{cost.gigabytes:.2f}",
            f"{round(words / cost.cpu_seconds, -2):,.0f}",
            f"{theirs / cost.cpu_seconds:.2f}",
        ]
        for name, cost in found.items()
    ]
    header = [f"{words:,} words", "CPU seconds", "peak GB", "words a second", "times JamSpell"]
    publish("neural-speed", markdown(header, rows), chosen.write)


if __name__ == "__main__":
    main()
