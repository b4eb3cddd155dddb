"""Tell the user how a run is going, and how it went."""

import logging
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from typobeam.formats.output.parts import Parts

_BAR_SECONDS = 0.5
_LOG_SECONDS = 30.0
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"

_log = logging.getLogger(__name__)


@contextmanager
def progress(parts: Parts, total: int, label: str, unit: str = "bytes") -> Iterator[None]:
    """Show a bar on a terminal, and elsewhere a line now and then.

    It follows the counts `unit` and `words` of finished parts, so it works on any runner.
    """
    stop = threading.Event()
    watcher = threading.Thread(target=_watch, args=(parts, total, label, unit, stop), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()


def _watch(parts: Parts, total: int, label: str, unit: str, stop: threading.Event) -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        from tqdm import tqdm

        style = {"bar_format": _BAR, "leave": False, "delay": 1, "smoothing": 0, "miniters": 0}
        resumed = min(parts.totals()[unit], total)
        with tqdm(desc=label, total=total, initial=resumed, **style) as bar:
            for done, rate in _samples(parts, unit, stop, _BAR_SECONDS):
                bar.set_postfix_str(rate, refresh=False)
                bar.update(min(done, total) - bar.n)
    else:
        for done, rate in _samples(parts, unit, stop, _LOG_SECONDS):
            _log.info(
                "%s: %d%%%s", label, min(100, 100 * done / max(total, 1)), rate and f", {rate}"
            )


def _samples(
    parts: Parts, unit: str, stop: threading.Event, seconds: float
) -> Iterator[tuple[int, str]]:
    # A hiccup of the storage should cost the bar, not the run.
    with suppress(OSError):
        started, before = time.monotonic(), parts.totals()
        while not stop.wait(seconds):
            totals, elapsed = parts.totals(), time.monotonic() - started
            new = totals - before
            words, megabytes = new["words"] / elapsed, new["bytes"] / elapsed / 1e6
            rate = f"{words:,.0f} words/s" if words else f"{megabytes:.1f} MB/s"
            yield totals[unit], rate if words or megabytes else ""


def summarize(started: float, **counts: float) -> None:
    """Log a run's closing line. Counts are named in the plural; `started` is a monotonic time."""
    seconds = time.monotonic() - started
    counts = {re.sub(r"ngrams_(\d)", r"\1-grams", name): count for name, count in counts.items()}
    amounts = ", ".join(
        f"{count:,.0f} {(name.removesuffix('s') if count == 1 else name).replace('_', ' ')}"
        for name, count in counts.items()
    )
    words = counts.get("words", 0)
    rate = f" ({words / seconds:,.0f} words/s)" if words >= 100_000 else ""
    _log.info("%s in %.1f s%s", amounts, seconds, rate)
