"""What the benchmarks share: their arguments, the command under test and Markdown tables."""

import argparse
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

TYPOBEAM = (sys.executable, "-m", "typobeam")
_ROOT = Path(__file__).parent.parent


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("data", type=_data_folder, help="the folder in docs/benchmarks.md")
    arguments.add_argument(
        "--work",
        type=_work_folder,
        default=str(_ROOT / "build/benchmarks"),
        help="where to keep peers, models and inputs between runs",
    )
    arguments.add_argument("--write", action="store_true", help="update the tables in the docs")
    return arguments


def _data_folder(name: str) -> Path:
    if not Path(name, "corpus-en").is_dir():
        raise argparse.ArgumentTypeError(f"{name} has no corpus-en folder")
    return Path(name).resolve()


def _work_folder(name: str) -> Path:
    Path(name).mkdir(parents=True, exist_ok=True)
    return Path(name).resolve()


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def publish(name: str, table: str, write: bool) -> None:
    """Print a table. With `write`, also put it between `<!-- name -->` and `<!-- /name -->`."""
    print(f"\n{name}\n\n{table}", flush=True)
    if not write:
        return
    marked = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", re.DOTALL)
    pages = [_ROOT / "README.md", *_ROOT.glob("docs/*.md")]
    texts = {page: page.read_text(encoding="utf-8") for page in pages}
    if not any(map(marked.search, texts.values())):
        sys.exit(f"No page of the docs has the marks <!-- {name} --> and <!-- /{name} -->.")
    for page, text in texts.items():
        if marked.search(text):
            page.write_text(marked.sub(lambda _: f"{table}\n", text), encoding="utf-8")


def publish_methods(kind: type, prefix: str, arguments: argparse.ArgumentParser) -> None:
    """Publish the table that each public method of a class makes, or those that `--only` names."""
    tables = [name for name in vars(kind) if not name.startswith("_")]
    arguments.add_argument("--only", nargs="+", choices=tables, default=tables, help="these tables")
    chosen = arguments.parse_args()
    benchmark = kind(chosen)
    for name in chosen.only:
        if table := getattr(benchmark, name)():
            publish(f"{prefix}-{name.replace('_', '-')}", table, chosen.write)
