"""Make the README's table: both tiers and the peers on the English sets, with their speeds."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from benchmarks.common import TYPOBEAM, markdown, parser, publish
from benchmarks.dev_sets import DevSets, share
from benchmarks.measure import Measurement, measure
from benchmarks.neural.accuracy import both_tiers
from benchmarks.neural.held_out import cached_rescorer, held_out_blends, sample_of
from typobeam.store.neural.rescorers import ENGLISH

TEXTS = {
    "queries": "web searches",
    "web": "reviews and answers",
    "chat": "Reddit",
    "support": "customers' questions",
    "technical": "technical documents",
    "commits": "commit messages",
    "clean": "clean Wikipedia",
    "learners": "learners' essays",
    "typists": "copy typing",
    "children": "children's writing",
}
# All but the fast path are timed on every so-many-th row.
STRIDE = 40

Run = Callable[[Path], Measurement]


def errors_left(sets: DevSets) -> list[list[str]]:
    rows, blends = [], held_out_blends(sets.work, "causal")
    with cached_rescorer(sets.work, ENGLISH) as rescorer:
        for name, text in TEXTS.items():
            sample = sample_of(sets.models, name)
            fast, neural = both_tiers(sets.work, sample, rescorer, blends)
            ours = (f"{figure:.2f}" for figure in (fast["before"], fast["after"], neural["after"]))
            theirs = (share(sets.theirs(sets.dev(name), peer)) for peer in sets.peers)
            rows.append([text, *ours, *theirs])
    return rows


def speeds(sets: DevSets) -> list[str]:
    lines = [line for name in TEXTS for line in sets.dev(name)["typed"].to_pylist()]
    output = sets.work / "headline-corrected.txt"

    def ours(*options: str) -> Run:
        models = [f"--model={folder}" for folder in sets.models.standard]
        return lambda text: measure([*TYPOBEAM, "correct", *models, *options, text], cores=1)

    slow = [ours("--neural"), *(partial(p.run, "correct", output=output) for p in sets.peers)]
    timed = [(ours(), lines), *((run, lines[::STRIDE]) for run in slow)]
    return [f"{float(f'{_speed(*each, sets.work):.2g}'):,.0f}" for each in timed]


def _speed(run: Run, lines: Sequence[str], work: Path) -> float:
    text, line = work / "headline.txt", work / "headline-line.txt"
    text.write_text("\n".join(lines) + "\n", encoding="utf-8")
    line.write_text("thank you very mush\n")
    run(line)
    seconds = run(text).cpu_seconds - run(line).cpu_seconds
    return sum(len(line.split()) for line in lines) / seconds


def main() -> None:
    chosen = parser(__doc__).parse_args()
    sets = DevSets(chosen)
    header = ["text", "as typed", "typobeam", "`--neural`", *(peer.name for peer in sets.peers)]
    rows = [*errors_left(sets), ["**words a second**", "", *speeds(sets)]]
    publish("headline", markdown(header, rows), chosen.write)


if __name__ == "__main__":
    main()
