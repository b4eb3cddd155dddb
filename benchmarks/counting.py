"""Time `count` on the standard corpus beside a user's pipeline and DuckDB, all on two cores."""

import sys
from pathlib import Path

from benchmarks.common import TYPOBEAM, markdown, parser, publish
from benchmarks.measure import measure
from typobeam.formats.input.folders import count_rows, open_folder
from typobeam.schemas.tables import ngram_schemas

_PEER = Path(__file__).with_name("duckdb_count.py")
_TABLES = ngram_schemas(3)
_PIPELINE = """
import sys
import apache_beam as beam
from typobeam.transforms import CountNgrams, ReadRows, WriteTables

with beam.Pipeline("FnApiRunner", argv=["--direct_num_workers=2"]) as pipeline:
    pipeline | ReadRows(sys.argv[2:]) | CountNgrams() | WriteTables(sys.argv[1])
"""
_OWN = "your own pipeline"


def compare(corpus: list[Path], folder: Path) -> str:
    ours, theirs = folder / "typobeam", folder / "duckdb"
    # This compiles the kernels, as only the first run after installing does.
    measure([*TYPOBEAM, "count", __file__, "-o", ours])
    costs = {
        "typobeam": measure([*TYPOBEAM, "count", *corpus, "-o", ours], cores=2),
        _OWN: measure([sys.executable, "-c", _PIPELINE, folder / "own", *corpus], cores=2),
        "DuckDB": measure([sys.executable, _PEER, theirs, *corpus], cores=2),
    }
    manifest = open_folder(str(ours)).manifest
    sizes = {
        "typobeam": [manifest.tables[name] for name in _TABLES],
        _OWN: [open_folder(f"{folder}/own").manifest.tables[name] for name in _TABLES],
        "DuckDB": [count_rows([f"{theirs}/{name}.parquet"]) for name in _TABLES],
    }
    rows = [
        [
            name,
            f"{cost.seconds:,.1f}",
            f"{cost.cpu_seconds:,.1f}",
            f"{cost.gigabytes:.2f}",
            f"{costs['DuckDB'].seconds / cost.seconds:.1f}",
            *(f"{size:,}" for size in sizes[name]),
        ]
        for name, cost in costs.items()
    ]
    header = ["seconds", "CPU seconds", "peak GB", "times DuckDB's speed", *_TABLES]
    return markdown([f"{manifest.counts['words']:,.0f} words", *header], rows)


def main() -> None:
    chosen = parser(__doc__).parse_args()
    table = compare(sorted(chosen.data.glob("corpus-en/*")), chosen.work / "counting")
    publish("counting", table, chosen.write)


if __name__ == "__main__":
    main()
