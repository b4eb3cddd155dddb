"""Plant real typos in real documentation, and count what each corrector makes of it."""

import csv
import random
import re
import shutil
import subprocess
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import TYPOBEAM, markdown, parser, publish
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import MARKUP
from typobeam.formats.rewrite.plan import plan_preview

SENTENCES_PER_TYPO = 50
_WORD = re.compile(r"(?<![^\s(])[A-Za-z]+(?=[,.;:!?)]?(?:\s|$))")
_SENTENCE = re.compile(r"\S.*?(?:[.!?](?=\s)|$)")
_FEWEST_WORDS = 5


class Planted(NamedTuple):
    page: Path
    line: int
    typed: str
    intended: str


def real_typos(data: Path) -> dict[str, list[str]]:
    """List each word's typos, from the rows in which one word differs."""
    typos = defaultdict(list)
    with (data / "train/typos-en.tsv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE):
            typed, intended = _WORD.findall(row["typed"]), _WORD.findall(row["intended"])
            pairs = [pair for pair in zip(typed, intended, strict=False) if pair[0] != pair[1]]
            if len(typed) == len(intended) and len(pairs) == 1:
                typos[pairs[0][1]].append(pairs[0][0])
    return typos


def sentences(text: str, markup: str) -> Iterator[list[tuple[int, int]]]:
    """Yield where the words of each sentence of a page's prose are stored."""
    for cell in MARKUP[markup].cells(text):
        prose = cell.read(text)
        for sentence in _SENTENCE.finditer(prose):
            spans = [cell.locate(*word.span()) for word in _WORD.finditer(prose, *sentence.span())]
            if len(spans) >= _FEWEST_WORDS and not cell.anchor:
                yield [span for span in spans if span]


def copy_pages(original: Path, copy: Path) -> None:
    """Copy a folder without its permissions, since the data may be read-only."""
    for page in filter(Path.is_file, original.rglob("*")):
        (target := copy / page.relative_to(original)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(page, target)


def plant(root: Path, typos: dict[str, list[str]], seed: int) -> list[Planted]:
    """Mistype one word of every fiftieth sentence, or of the next that has a word with typos."""
    dice, planted, due = random.Random(seed), [], seed % SENTENCES_PER_TYPO
    for source in plan_preview([str(root)], ReadSettings()).sources:
        page, changes = Path(source.path), []
        text = page.read_text(encoding="utf-8")
        for spans in sentences(text + "\n", source.format):
            due -= 1
            if due < 0 and (known := [(a, b) for a, b in spans if text[a:b] in typos]):
                start, stop = dice.choice(known)
                changes.append((start, stop, dice.choice(typos[text[start:stop]])))
                due += SENTENCES_PER_TYPO
        for start, stop, typed in reversed(changes):
            line = text.count("\n", 0, start)
            planted.append(Planted(page.relative_to(root), line, typed, text[start:stop]))
            text = text[:start] + typed + text[stop:]
        page.write_text(text, encoding="utf-8")
    return planted


def correct(name: str, typed: Path, out: Path) -> None:
    """Correct each project's pages apart, as its own authors would."""
    shutil.rmtree(out, ignore_errors=True)
    program, *options = name.split()
    if program != "typobeam":
        shutil.copytree(typed, out)
        # Both exit with an error when they leave a word that has several corrections.
        subprocess.run([program, *options, out], capture_output=True, check=False)
        return
    out.mkdir()
    for project in sorted(typed.iterdir()):
        line = [*TYPOBEAM, "correct", project, *options, "-o", out / project.name]
        subprocess.run(line, capture_output=True, check=True)


def judge(original: Path, out: Path, planted: list[Planted]) -> Counter[str]:
    """Count the typos fixed and changed wrongly, and the other lines that changed."""
    found: Counter[str] = Counter()
    typos = {(typo.page, typo.line): typo for typo in planted}
    for page in (path.relative_to(original) for path in original.rglob("*") if path.is_file()):
        sides = ((root / page).read_text(encoding="utf-8").split("\n") for root in (original, out))
        for number, (before, after) in enumerate(zip(*sides, strict=True)):
            if typo := typos.get((page, number)):
                gained = Counter(re.findall(r"\w+", after))
                gained.subtract(re.findall(r"\w+", before))
                found["fixed"] += gained[typo.intended] == 0
                found["wrong"] += gained[typo.intended] < 0 and gained[typo.typed] == 0
            else:
                found["other"] += before != after
    return found


def main() -> None:
    """Print the table, summed over several plantings."""
    arguments = parser(__doc__)
    arguments.add_argument("--plantings", type=int, default=3, help="how many times to plant")
    args = arguments.parse_args()
    original, typed, out = args.data / "documents", args.work / "typed", args.work / "corrected"
    names = "typobeam --rewrite", "typobeam --rewrite --no-adapt", "codespell -w", "typos -w"
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    typos, count = real_typos(args.data), 0
    for seed in range(args.plantings):
        shutil.rmtree(typed, ignore_errors=True)
        copy_pages(original, typed)
        planted = plant(typed, typos, seed)
        count += len(planted)
        for name in names:
            correct(name, typed, out)
            totals[name].update(judge(original, out, planted))
    header = f"{count} typos", "fixed", "changed wrongly", "other lines changed in a planting"
    rows = [
        [f"`{name}`", found["fixed"], found["wrong"], round(found["other"] / args.plantings)]
        for name, found in totals.items()
    ]
    publish("documents", markdown(header, rows), args.write)


if __name__ == "__main__":
    main()
