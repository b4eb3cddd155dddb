"""Time `chords` on simulated key logs, and watch the latency and memory of `--follow`."""

import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import TYPOBEAM, markdown, parser, publish
from benchmarks.measure import measure
from typobeam.formats.keylogs import FORMATS
from typobeam.keyboards.chords.simulator import simulate
from typobeam.store.layouts import load_layout

CHORDS = (*TYPOBEAM, "chords", "--layout", "microwriter")
CORRECT = (*TYPOBEAM, "correct")
TIMED_LINES = 200

# The peer is the script one would write first. It only picks the fields out of each line.
_PEER = """
import re, sys
search = re.compile(sys.argv[1]).search
for line in open(sys.argv[2]):
    if found := search(line):
        fields = [float(field) for field in found.groups("1")]
"""
_PEER_PATTERNS = {
    "qmk": r"col: +(\d+), row: +(\d+), pressed: (\d), time: +(\d+),",
    "qmk-heatmap": r"0x\w+,(\d+),(\d+),\d+,(\d),",
    "zmk": r"\[(\d+):(\d+):([\d.]+),.*position: (\d+), pressed: (?:true|false)",
    "evtest": r"time ([\d.]+), type 1 \(EV_KEY\), code (\d+) \(\w+\), value (\d)",
    "serial": r"(\d+):(\d+):([\d.]+) -> (\d+)",
}


def simulated_log(phrases: Sequence[str], name: str, slips: float = 1) -> str:
    write = FORMATS[name].write
    assert write is not None
    return "\n".join(write(simulate(phrases, load_layout("microwriter"), slips, 0))) + "\n"


def ingestion(phrases: Sequence[str], folder: Path, events: int) -> str:
    rows, log = [], folder / "keys.log"
    command = [*CHORDS, log, "-o", folder / "run"]
    for name, pattern in _PEER_PATTERNS.items():
        text = simulated_log(phrases, name)
        each = len(re.findall(pattern, text))
        log.write_text(text[: text.index("\n", 10_000)])
        start_up = min(measure(command, cores=1).seconds for _ in range(2))
        with log.open("w") as file:
            copies = -(-events // each)
            file.writelines([text] * copies)
        ours = measure(command, cores=1)
        peer = measure([sys.executable, "-c", _PEER, pattern, log], cores=1)
        log.unlink()
        rates = (copies * each / seconds for seconds in (ours.seconds, ours.seconds - start_up))
        figures = f"{peer.seconds / ours.seconds:.2f}", f"{ours.peak_bytes / 1e6:.0f}"
        rows.append([name, *(f"{round(rate, -3):,.0f}" for rate in rates), *figures])
    return markdown(["log", "events/s", "less start-up", "× a regex loop", "peak MB"], rows)


@contextmanager
def _running(command: Sequence[object]) -> Iterator[psutil.Popen]:
    child = psutil.Popen(list(map(str, command)), stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    try:
        yield child
    finally:
        child.kill()
        child.wait()


def latency(phrases: Sequence[str], folder: Path) -> str:
    log = folder / "live.log"
    typed = [f"{phrase}\n" for phrase in phrases[: TIMED_LINES + 1]]
    # No simulated slip lands on Enter, so each log gives one line.
    logs = [simulated_log([phrase], "zmk") for phrase in typed]
    rows = []
    for name, command, pieces in [
        ("`chords --follow --correct`", [*CHORDS, log, "--follow", "--correct"], logs),
        ("`correct --follow`", [*CORRECT, log, "--follow"], typed),
        ("`tail -f`", ["tail", "-f", log], typed),
    ]:
        with log.open("wb", buffering=0) as file, _running(command) as child:
            delays = []
            for piece, rest in zip(
                pieces, np.random.default_rng(0).random(len(pieces)), strict=True
            ):
                time.sleep(0.02 + 0.02 * rest)
                written = time.perf_counter()
                file.write(piece.encode())
                if not child.stdout.readline():
                    sys.exit(f"{name} stopped early.")
                delays.append(1000 * (time.perf_counter() - written))
        # The first line waits for the command to start.
        rows.append([name, *(f"{ms:.1f}" for ms in np.percentile(delays[1:], [50, 95, 100]))])
    return markdown(["command", "median ms", "95th percentile", "worst"], rows)


def memory(phrases: Sequence[str], lines: int) -> str:
    rows, marks = [], (lines // 10, lines // 2, lines)
    for name, command, text in [
        ("`chords --follow`", [*CHORDS, "-", "--follow"], simulated_log(phrases, "serial")),
        ("`correct --follow`", [*CORRECT, "--follow"], "\n".join(phrases) + "\n"),
    ]:
        with _running(command) as child:
            copies = [text.encode()] * (lines // len(phrases) + 2)
            writer = threading.Thread(target=child.stdin.writelines, args=[copies])
            writer.start()
            sizes = []
            for count in range(1, lines + 1):
                if not child.stdout.readline():
                    sys.exit(f"{name} stopped early.")
                if count in marks:
                    sizes.append(f"{child.memory_info().rss / 1e6:.0f}")
            writer.join()
        rows.append([name, *sizes])
    return markdown(["resident MB after", *(f"{mark:,} lines" for mark in marks)], rows)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--events", type=int, default=5_000_000, help="in each timed log")
    arguments.add_argument("--lines", type=int, default=1_000_000, help="to stream")
    chosen = arguments.parse_args()
    folder = chosen.work / "chords"
    folder.mkdir(exist_ok=True)
    phrases = (chosen.data / "phrases.txt").read_text(encoding="utf-8").splitlines()
    publish("chords-ingestion", ingestion(phrases, folder, chosen.events), chosen.write)
    publish("chords-latency", latency(phrases, folder), chosen.write)
    publish("chords-memory", memory(phrases, chosen.lines), chosen.write)


if __name__ == "__main__":
    main()
