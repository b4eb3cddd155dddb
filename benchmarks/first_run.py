"""Time the first corrected line from an empty cache, as a ratio to another checkout's time."""

import argparse
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import markdown
from benchmarks.measure import Measurement, measure, medians


def cold_start(checkout: Path, cores: int) -> Measurement:
    """Correct one line with the package in a checkout, and with a new cache."""
    with tempfile.TemporaryDirectory(prefix="typobeam-") as folder:
        typed, corrected = Path(folder, "typed.txt"), Path(folder, "corrected.txt")
        typed.write_text("teh cat\n", encoding="utf-8")
        # Without -P, Python would import the package from the current folder.
        command = [sys.executable, "-P", "-m", "typobeam", "correct"]
        env = {"PYTHONPATH": checkout, "TYPOBEAM_CACHE": Path(folder, "cache")}
        measured = measure(command, cores=cores, stdin=typed, stdout=corrected, env=env)
        if (line := corrected.read_text(encoding="utf-8")) != "the cat\n":
            sys.exit(f"{checkout} printed {line!r}, not the corrected line.")
    return measured


def _checkout(name: str) -> Path:
    if not Path(name, "typobeam/__main__.py").is_file():
        raise argparse.ArgumentTypeError(f"{name} is not a checkout of typobeam")
    return Path(name).resolve()


def main() -> None:
    """Print a table of both checkouts' times."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=_checkout, help="the checkout to compare with")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=1, help="report the median of this many")
    arguments = parser.parse_args()
    checkouts = {"other": arguments.other, "this": Path(__file__).resolve().parent.parent}
    ways = {name: partial(cold_start, path, arguments.cores) for name, path in checkouts.items()}
    timed = medians(ways, arguments.rounds)
    rows = [
        (
            name,
            f"{run.seconds:.1f}",
            f"{run.cpu_seconds:.1f}",
            f"{run.gigabytes:.2f}",
            f"{run.seconds / timed['other'].seconds:.2f}",
        )
        for name, run in timed.items()
    ]
    print(markdown(["checkout", "seconds", "CPU seconds", "peak GB", "ratio"], rows))
    print(f"\nLoad over the last five minutes: {os.getloadavg()[1]:.2f}")


if __name__ == "__main__":
    main()
