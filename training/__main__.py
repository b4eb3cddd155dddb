"""Fit all the parameters that the package ships, from nothing, and write them into it.

A stage that has finished is not run again, so a run that was stopped goes on where it was. Delete
the work folder to start afresh.
"""

import argparse
from pathlib import Path

from training import blends, sources
from training.context import stages as context
from training.ranker import stages as ranker

STAGES = {
    "blank-ranker": ranker.write_blank,
    "counts": context.write_counts,
    "context-training": context.train_network,
    "context": context.write_network,
    "examples": ranker.write_examples,
    "adapted-examples": ranker.write_adapted_examples,
    "ranker": ranker.fit_rankers,
    "blends": blends.fit_blends,
    "sources": sources.write_sources,
    "unaware-rankers": ranker.fit_unaware_rankers,
}


def main() -> None:
    """Run the stages in order."""
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("data", type=Path, help="the folder in docs/benchmarks.md")
    arguments.add_argument("--work", type=Path, default="build/benchmarks", help="where stages go")
    arguments.add_argument("--only", nargs="+", choices=STAGES, help="run these stages, even again")
    chosen = arguments.parse_args()
    if not (chosen.data / "corpus-modern").is_dir():
        arguments.error(f"{chosen.data} has no corpus-modern folder")
    (finished := chosen.work / "finished").mkdir(parents=True, exist_ok=True)
    for name in chosen.only or [name for name in STAGES if not (finished / name).exists()]:
        print(f"== {name}", flush=True)
        STAGES[name](chosen.data.resolve(), chosen.work.resolve())
        (finished / name).touch()


if __name__ == "__main__":
    main()
