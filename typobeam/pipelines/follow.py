"""The unbounded pipeline behind `--follow`: tail, decode, correct, commit."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import apache_beam as beam
import pyarrow as pa
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker

from typobeam.errors import TypobeamError
from typobeam.formats.follow.journal import Journal, Tables, open_journal
from typobeam.formats.follow.tail import Tail, check_followable, is_pipe, starting_places
from typobeam.formats.storage.files import display_name
from typobeam.formats.text.lines import Lines
from typobeam.formats.text.rejects import warn_of_rejects
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.transforms import CorrectText, RowBatch

_ENDLESS = 2**62
_STOP = threading.Event()
_log = logging.getLogger(__name__)


class Decoder(Protocol):
    """Turns one input's lines into rows. The methods are those of `LogDecoder`."""

    def feed(self, lines: Lines, now: float) -> Tables | RowBatch:
        """Take lines that arrived at `now` seconds, and return the rows that they complete."""

    def wait(self, now: float) -> Tables | None:
        """Return any rows that are complete because nothing has arrived until `now`."""

    def finish(self) -> Tables | RowBatch:
        """Return the rows that are left when the input ends."""

    def save(self) -> dict[str, Any]:
        """Return the unfinished input, in a form that JSON can hold."""

    def restore(self, saved: dict[str, Any]) -> None:
        """Go back to the state that `save` returned."""


@dataclass(frozen=True)
class FollowJob:
    """What to follow, how to decode it, and where its rows go."""

    command: str
    paths: Sequence[str]
    output: str | None
    settings: dict[str, Any]
    tables: Mapping[str, pa.Schema]
    decoder: Callable[[str], Decoder]
    encoding: str | None
    lay_out: Callable[[RowBatch], Tables]
    """Gives the tables to write, once the rows are corrected."""


def follow(job: FollowJob, correct: CorrectText | None, runner: Runner) -> None:
    """Run until every pipe has ended and there is no file, or until Ctrl-C."""
    if runner.name != "local":
        raise TypobeamError("--follow watches this machine's files, so it needs --runner local.")
    check_followable(job.paths, job.output)
    journal_of = partial(open_journal, job.output, job.command, job.settings, job.paths)
    with journal_of(job.tables) as journal:
        if journal.remembers:
            # Else a file that is rotated before its first rows are committed would be lost.
            files = starting_places(job.paths) | journal.position.get("files", {})
            journal.position |= {"files": files}
            journal.commit({}, journal.position)
        if correct:
            correct.correction.load().decode(pa.array(["redy"]))
        # All steps fuse into one endless bundle. A stateful step would break it up, and the local
        # runner never frees what passes between bundles.
        with _stopping(), running(replace(runner, workers=1)) as run, run() as pipeline:
            lines = (
                pipeline
                | "Start" >> beam.Create([None])
                | "Tail" >> beam.ParDo(_Follow(job, journal))
            )
            if correct:
                lines |= "Correct" >> correct
            lines | "Commit" >> beam.ParDo(_Commit(job, journal))


@contextmanager
def _stopping() -> Iterator[None]:
    """Let a first Ctrl-C end the pipeline between two steps, and a second end it at once."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def stop(*_: object) -> None:
        if _STOP.is_set():
            raise KeyboardInterrupt
        _STOP.set()

    _STOP.clear()
    for number in handlers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


class _Steps(beam.RestrictionProvider):
    def initial_restriction(self, element: None) -> OffsetRange:
        return OffsetRange(0, _ENDLESS)

    def create_tracker(self, restriction: OffsetRange) -> OffsetRestrictionTracker:
        return OffsetRestrictionTracker(restriction)

    def restriction_size(self, element: None, restriction: OffsetRange) -> int:
        return 1


_TRACKER = beam.DoFn.RestrictionParam(_Steps())


class _Follow(beam.DoFn):
    def __init__(self, job: FollowJob, journal: Journal) -> None:
        self._job, self._journal = job, journal

    @beam.DoFn.unbounded_per_element()
    def process(self, _: None, tracker: Any = _TRACKER) -> Iterator[tuple[Any, RowBatch]]:
        """Yield each position that is reached, and the rows that reaching it completed."""
        saved = self._journal.position
        with closing(Tail(self._job.paths, self._job.encoding, saved.get("files", {}))) as tail:
            decoders = _Decoders(self._job.decoder, saved.get("decoders", {}))
            _log.info("Following %s. Ctrl-C stops.", ", ".join(map(display_name, self._job.paths)))
            for number, rows in enumerate(decoders.run(tail, self._journal.remembers)):
                tracker.try_claim(number)
                if self._journal.remembers:
                    saved = {"files": tail.save(), "decoders": decoders.save()}
                yield saved, rows if isinstance(rows, RowBatch) else RowBatch("", rows)
        tracker.try_claim(_ENDLESS)


class _Decoders:
    """A decoder for each input."""

    def __init__(self, make: Callable[[str], Decoder], saved: dict[str, Any]) -> None:
        self._make = make
        self._by_key: dict[str, tuple[str, Decoder]] = {}
        for key, (name, state) in saved.items():
            self._of(key, name).restore(state)

    def run(self, tail: Tail, is_resumable: bool) -> Iterator[Tables | RowBatch]:
        while not _STOP.is_set() and not tail.has_ended:
            # Silence is certain only up to a moment after which nothing was found.
            now, heard = time.monotonic(), set()
            for key, name, lines in tail.poll():
                heard.add(key)
                decoder = self._of(key, name)
                yield decoder.feed(lines, time.monotonic()) if lines else decoder.finish()
            for key, (_, decoder) in self._by_key.items():
                if key not in heard and (tables := decoder.wait(now)):
                    yield tables
            if not heard:
                tail.sleep()
        # An unfinished line of a file is left to the next run, if there can be one.
        for key, (_, decoder) in self._by_key.items():
            if key in tail.pipes or not (is_resumable or is_pipe(key)):
                yield decoder.finish()

    def save(self) -> dict[str, Any]:
        return {key: (name, decoder.save()) for key, (name, decoder) in self._by_key.items()}

    def _of(self, key: str, name: str) -> Decoder:
        if key not in self._by_key:
            self._by_key[key] = name, self._make(name)
        return self._by_key[key][1]


class _Commit(beam.DoFn):
    def __init__(self, job: FollowJob, journal: Journal) -> None:
        self._lay_out, self._journal = job.lay_out, journal
        self._rejects = self._warned_of = 0

    def process(self, step: tuple[Any, RowBatch]) -> None:
        position, rows = step
        tables = self._lay_out(rows) if len(rows.table) else rows.tables
        self._journal.commit(tables, position)
        self._rejects += len(tables["rejects"])
        if self._rejects > 2 * self._warned_of:
            warn_of_rejects(tables["rejects"], self._rejects)
            self._warned_of = self._rejects
