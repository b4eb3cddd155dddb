"""Time the named queries, and weigh the report, on a run with a million edits."""

import shutil
import subprocess
import time
from pathlib import Path

from benchmarks import corpora
from benchmarks.common import TYPOBEAM, markdown, parser, publish
from benchmarks.measure import measure
from training.models import Models
from typobeam.sql import connect, query
from typobeam.sql.failures import MissingTableError
from typobeam.sql.named import named_queries

TEXT_BYTES, RATE, SLOWEST = 66_000_000, 0.11, 5


def make_run(data: Path, work: Path, models: tuple[Path, ...]) -> Path:
    clean, typed, run = (work / "queries" / name for name in ("clean.txt", "typed.txt", "run"))
    clean.parent.mkdir(exist_ok=True)
    with corpora.whole(data, work).open("rb") as corpus:
        clean.write_bytes(b"".join(corpus.readlines(TEXT_BYTES)))
    options = [f"--model={model}" for model in models]
    subprocess.run(
        [*TYPOBEAM, "perturb", clean, *options, f"--rate={RATE}", "-o", typed], check=True
    )
    subprocess.run([*TYPOBEAM, "correct", typed, *options, "-o", run], check=True)
    return run


def time_queries(run: Path, counts: Path) -> dict[str, float]:
    """Give each query a new connection, so that it finds nothing cached by DuckDB."""
    # The same run under another name, for the queries that compare two.
    again = run.with_name("again")
    shutil.rmtree(again, ignore_errors=True)
    shutil.copytree(run, again)
    seconds = {}
    for name in named_queries():
        started = time.perf_counter()
        try:
            query(connect(run, again if name.startswith("compare") else counts), name)
        except MissingTableError:
            continue
        seconds[name] = time.perf_counter() - started
    return seconds


def main() -> None:
    args = parser(__doc__).parse_args()
    models = Models(args.data, args.work).standard
    run = make_run(args.data, args.work, models)
    seconds = sorted(time_queries(run, models[0]).items(), key=lambda timed: -timed[1])
    page = run.with_name("report.html")
    report = measure([*TYPOBEAM, "report", run, models[0], "-o", page], cores=2)
    [total] = query(connect(run), "summary").to_pylist()
    rows = [
        *([f"`{name}`", f"{taken:.2f}"] for name, taken in seconds[:SLOWEST]),
        [f"each of the other {len(seconds) - SLOWEST}", f"at most {seconds[SLOWEST][1]:.2f}"],
        [f"`report`, a page of {page.stat().st_size / 1000:.0f} kB", f"{report.seconds:.1f}"],
    ]
    header = [f"{total['edits']:,} edits in {total['words']:,} words", "seconds"]
    publish("queries", markdown(header, rows), args.write)


if __name__ == "__main__":
    main()
