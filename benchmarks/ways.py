"""Time `--rewrite` and the DuckDB function `correct`, beside the plain command."""

import subprocess
from functools import partial
from pathlib import Path

import duckdb
import pyarrow.parquet as pq

from benchmarks import corpora
from benchmarks.common import TYPOBEAM, markdown, parser, publish
from benchmarks.measure import measure, medians
from typobeam.formats.input.folders import open_folder

TEXT_BYTES, RATE, ROUNDS = 30_000_000, 0.05, 3


def make_tables(data: Path, work: Path, folder: Path) -> None:
    """Parquet gets one row group, which is the hardest for DuckDB to share among its threads."""
    with corpora.whole(data, work).open("rb") as corpus:
        (folder / "clean.txt").write_bytes(b"".join(corpus.readlines(TEXT_BYTES)))
    perturb = [*TYPOBEAM, "perturb", "clean.txt", f"--rate={RATE}", "-o", "pairs"]
    subprocess.run(perturb, cwd=folder, check=True)
    rows = open_folder(f"{folder}/pairs").read("pairs").select(["line", "typed"])
    pq.write_table(rows, folder / "in.parquet", row_group_size=len(rows))
    duckdb.from_arrow(rows).write_csv(f"{folder}/in.csv")


def commands(folder: Path) -> dict[str, list[object]]:
    parquet, csv = folder / "in.parquet", folder / "in.csv"
    select = f"SELECT *, correct(typed) AS corrected FROM '{parquet}'"
    return {
        "`correct`, Parquet to Parquet": ["correct", parquet, "-o", folder / "command.parquet"],
        "`correct()` in DuckDB, the same": [
            "sql",
            "-c",
            f"COPY ({select}) TO '{folder}/sql.parquet'",
        ],
        "`correct --rewrite`, Parquet": ["correct", parquet, "--rewrite", "-o", folder / "again"],
        "`correct`, CSV to CSV": ["correct", csv, "-o", folder / "command.csv"],
        "`correct --rewrite`, CSV": ["correct", csv, "--rewrite", "-o", folder / "again"],
    }


def main() -> None:
    args = parser(__doc__).parse_args()
    (folder := args.work / "ways").mkdir(exist_ok=True)
    make_tables(args.data, args.work, folder)
    ways = {
        name: partial(measure, [*TYPOBEAM, *line], cores=2)
        for name, line in commands(folder).items()
    }
    found = medians(ways, ROUNDS)
    by_command, by_sql = (pq.read_table(folder / f"{name}.parquet") for name in ("command", "sql"))
    if not by_command["corrected"].equals(by_sql["corrected"]):
        raise SystemExit("DuckDB's correct() and the command disagree.")
    first = next(iter(found.values())).seconds
    rows = [
        [
            name,
            *(
                f"{n:.2f}"
                for n in (cost.seconds, cost.cpu_seconds, cost.gigabytes, first / cost.seconds)
            ),
        ]
        for name, cost in found.items()
    ]
    header = [
        f"{len(by_sql):,} rows",
        "seconds",
        "CPU seconds",
        "peak GB",
        "times the first's speed",
    ]
    publish("ways", markdown(header, rows), args.write)


if __name__ == "__main__":
    main()
