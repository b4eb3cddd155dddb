"""`typobeam cache`."""

import logging
import math
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import click

from typobeam.cli.shared_options import decoding_options
from typobeam.cli.terminal import printable
from typobeam.locations import PREPARING, cache_folder
from typobeam.model.options import Options
from typobeam.store import eviction

_DAY = 24 * 3600
_TEXT = "The ferry leaves at nine.\nThe morning ferry is late, and the bus is early.\n" * 9
_PAIRS = "typed\tintended\nteh fery is late\tthe ferry is late\nadn\tand\n"
# To run each job is the one sure way to compile the very kernels that it calls.
_REHEARSAL = (
    "count {0}/text.txt -o {0}/counts",
    "score {0}/text.txt -m {0}/counts -o {0}/scores.txt",
    "score {0}/text.txt -m {0}/counts --tokenized -o {0}/scores.txt",
    "confusions {0}/pairs.tsv -o {0}/typos",
    "perturb {0}/text.txt -m {0}/typos -o {0}/noisy.txt",
    "evaluate {0}/pairs.tsv -m {0}/counts -m {0}/typos -o {0}/scores",
    "suggest fery -m {0}/counts -m {0}/typos",
    "chords {0}/keys.csv --layout microwriter -o {0}/typed.txt",
)

_log = logging.getLogger(__name__)


@click.group("cache")
def command() -> None:
    """Compile ahead of time, and show or trim what is compiled.

    The cache is in your user cache folder, or in $TYPOBEAM_CACHE. It holds at most
    $TYPOBEAM_CACHE_GB gigabytes, by default 10.

    \b
    Example:
      typobeam cache list
    """


@command.command("warm")
@decoding_options
@click.pass_context
def warm(context: click.Context, models: tuple[str, ...], options: Options) -> None:
    """Compile the kernels and a model now, so that later commands start at once.

    Give the models and options that you will correct with.

    \b
    Example:
      typobeam cache warm -m counts -m typos
    """
    from typobeam.store.engines import load_engine

    load_engine(models, options)
    root = context.find_root()
    with tempfile.TemporaryDirectory(prefix="typobeam-") as folder, _quietly():
        Path(folder, "text.txt").write_text(_TEXT, encoding="utf-8")
        Path(folder, "pairs.tsv").write_text(_PAIRS, encoding="utf-8")
        Path(folder, "keys.csv").write_text("time_ms,key,pressed\n0,1,1\n90,1,0\n", "utf-8")
        for line in _REHEARSAL:
            arguments = [word.format(folder) for word in line.split()]
            with root.command.make_context("typobeam", arguments) as rehearsal:
                root.command.invoke(rehearsal)
    _log.info("The cache in %s is ready.", cache_folder())


@contextmanager
def _quietly() -> Iterator[None]:
    """Show nothing of a rehearsal but its preparations."""
    notes, level = logging.getLogger("typobeam"), logging.getLogger("typobeam").level
    logging.getLogger(PREPARING).setLevel(notes.getEffectiveLevel())
    notes.setLevel(logging.ERROR)
    try:
        with open(os.devnull, "w", encoding="utf-8") as nowhere, redirect_stdout(nowhere):
            yield
    finally:
        notes.setLevel(level)


@command.command("list")
def list_entries() -> None:
    """Show what the cache holds, from what was used last.

    \b
    Example:
      typobeam cache list
    """
    entries, limit = eviction.entries(), eviction.cache_limit()
    for entry in entries:
        used = time.strftime("%Y-%m-%d %H:%M", time.localtime(entry.used))
        click.echo(printable(f"{_size(entry.size):>11}  {used}  {entry.description}"))
    held = _size(sum(entry.size for entry in entries))
    click.echo(printable(f"{held:>11}  of at most {_size(limit)}, in {cache_folder()}"))


@command.command("prune")
@click.option(
    "--days",
    default=30.0,
    show_default=True,
    type=click.FloatRange(0),
    metavar="N",
    help="Drop what has not been used for this long.",
)
@click.option(
    "--max-gb",
    type=click.FloatRange(0),
    metavar="N",
    help="Then drop the oldest until this much is left.  [default: the cache's bound]",
)
@click.option("--all", "everything", is_flag=True, help="Empty the cache.")
def prune(days: float, max_gb: float | None, everything: bool) -> None:
    """Drop what has not been used lately. Whatever is needed again is built again.

    \b
    Example:
      typobeam cache prune --days 7
    """
    limit = eviction.cache_limit() if max_gb is None else max_gb * 1e9
    dropped = eviction.prune(limit, math.inf if everything else time.time() - days * _DAY)
    freed, left = (sum(entry.size for entry in some) for some in (dropped, eviction.entries()))
    click.echo(f"Freed {_size(freed)}; {_size(left)} is left.")


def _size(size: float) -> str:
    return f"{size / 1e6:,.1f} MB"
