"""Time `apply` against `correct` on a log, and the opening of a report of a million edits."""

import argparse
import filecmp
import shutil
import statistics
import string
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from playwright.sync_api import sync_playwright

from benchmarks.common import TYPOBEAM, markdown, publish
from benchmarks.measure import measure
from typobeam.formats.output.outputs import output_folder
from typobeam.schemas.tables import EDITS, LINES

MADE_EDITS, MADE_CORRECTIONS = 1_000_000, 200_000


def time_apply(log: Path, work: Path, repeats: int) -> list[list[str]]:
    """Compare the CPU seconds of whole commands, having checked that they write the same bytes."""
    subprocess.run([*TYPOBEAM, "correct", log, "-o", work / "run"], check=True)
    rows = []
    for name, options in ("stdout", []), ("`-o out.txt`", ["-o"]):
        seconds = []
        for command in ["correct", log], ["apply", work / "run"]:
            output = work / f"{command[0]}.txt"
            line = [*TYPOBEAM, *command, *options, *[output] * len(options)]
            runs = (measure(line, stdout=None if options else output) for _ in range(repeats))
            seconds.append(statistics.median(run.cpu_seconds for run in runs))
        if not filecmp.cmp(work / "correct.txt", work / "apply.txt", shallow=False):
            raise SystemExit("apply and correct wrote different text.")
        rows.append([name, *(f"{each:.1f}" for each in (*seconds, seconds[0] / seconds[1]))])
    return rows


def make_run(log: Path, folder: Path) -> None:
    """Put a made-up typo in front of each of the log's lines, over and over."""
    draw = np.random.default_rng(0)
    letters = draw.choice(list(string.ascii_lowercase), (MADE_CORRECTIONS, 7))
    words = pa.array(letters.view("U7").ravel())
    typed = words.take((MADE_CORRECTIONS * draw.random(MADE_EDITS) ** 3).astype(np.int64))
    meant = pc.utf8_slice_codeunits(typed, 1)
    texts = pa.array(log.read_text("utf-8").splitlines())
    texts = texts.take(np.arange(MADE_EDITS) % len(texts))
    place = [pa.repeat("log", MADE_EDITS), np.arange(MADE_EDITS) + 1]
    lines = [pc.binary_join_element_wise(word, texts, " ") for word in (typed, meant)]
    same = {"start": 0, "stop": 7, "kind": "non-word", "error": "spelling", "alternatives": ["a"]}
    edits = dict(zip(LINES.names, [*place, typed, meant], strict=True))
    edits |= {name: pa.repeat(value, MADE_EDITS) for name, value in same.items()}
    edits["confidence"] = draw.uniform(0.5, 1, MADE_EDITS)
    with output_folder(str(folder), "correct", {}, []) as parts:
        parts.write("lines", "0", pa.table([*place, *lines], LINES))
        parts.write("edits", "0", pa.table(edits, EDITS))


def time_opening(report: Path, repeats: int) -> float:
    """Time a new tab from the start of loading until a correction can be decided."""
    offline, seconds = ["--host-resolver-rules=MAP * ~NOTFOUND"], []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
        for _ in range(repeats):
            page, started = browser.new_page(), time.perf_counter()
            page.goto(f"{report.as_uri()}#decisions")
            page.wait_for_selector("li:focus")
            seconds.append(time.perf_counter() - started)
            page.close()
    return statistics.median(seconds)


def main() -> None:
    """Print both tables."""
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("log", type=Path, help="plain text, a message a line")
    arguments.add_argument("--repeats", type=int, default=3, help="runs for each median")
    arguments.add_argument("--write", action="store_true", help="update the tables in the docs")
    args = arguments.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        work, header = (
            Path(folder),
            ["output", "`correct`, CPU seconds", "`apply`", "times as fast"],
        )
        publish("apply", markdown(header, time_apply(args.log, work, args.repeats)), args.write)
        make_run(args.log, work / "million")
        report = work / "report.html"
        making = measure([*TYPOBEAM, "report", work / "million", "-o", report])
        figures = report.stat().st_size / 1e6, making.cpu_seconds, time_opening(report, 5)
    header = ["edits", "report, MB", "CPU seconds to make", "seconds to open"]
    row = [f"{MADE_EDITS:,}", *(f"{figure:.1f}" for figure in figures)]
    publish("deciding", markdown(header, [row]), args.write)


if __name__ == "__main__":
    main()
