"""Score the built-in models of other languages, beside Aspell where it has a dictionary."""

import subprocess
from argparse import Namespace
from pathlib import Path

import pyarrow as pa

from benchmarks import peers
from benchmarks.common import markdown, parser, publish_methods
from benchmarks.dev_sets import DevSets, fixed_and_broken, pairs_table, share, summary_of
from training.held_out import unaware_of
from training.models import engine_of, mistyped
from training.ranker.language_samples import EDITED_LANGUAGES
from typobeam.model.evaluation.metrics import summarize

RATE = 0.05
_ASPELL_NAMES = {"pt": "pt_BR", "sh": "hr", "fil": "tl"}


class Languages:
    """Each public method makes one table."""

    def __init__(self, chosen: Namespace) -> None:
        self._sets, self._texts = DevSets(chosen), chosen.texts

    def dev(self) -> str:
        sets, rows = self._sets, []
        named = {f"languages/{code}-clean": code for code in EDITED_LANGUAGES}
        named |= {f"languages/{code}-unaccented": code for code in ("de", "fr", "tr")}
        for name, code in (named | {"spanish": "es", "russian": "ru", "swedish": "sv"}).items():
            pairs, engine = sets.dev(name), engine_of(language=code)
            ours, unaware = sets.ours(name, engine), unaware_of(sets.work, engine, code)
            found = share(ours), share(summary_of(pairs, unaware)), self._aspell(pairs, code)
            rows.append([name.rpartition("/")[2], share(ours, "before"), *found])
        counted = sets.ours("swedish", engine_of([sets.models.counts("corpus-sv")]))
        rows.append(["swedish, `-m` a counted corpus", rows[-1][1], share(counted), "", ""])
        return markdown(["set", "as typed", "typobeam", "the language left out", "Aspell"], rows)

    def typos(self) -> str:
        sets, cells = self._sets, []
        for code in EDITED_LANGUAGES:
            lines = sets.dev(f"languages/{code}-clean")["intended"].to_pylist()
            pairs = pairs_table(mistyped(lines, RATE, code))
            cells.append(
                fixed_and_broken(summarize(sets.held_out(pairs, engine_of(language=code))))
            )
        return markdown(["language", *EDITED_LANGUAGES], [["fixed / broken", *cells]])

    def unseen(self) -> str:
        """The package's ranker was fitted on none of these texts."""
        if not self._texts:
            return ""
        rows = []
        for code in sorted({path.stem for folder in self._texts for path in folder.glob("*.txt")}):
            paths = [path for folder in self._texts if (path := folder / f"{code}.txt").exists()]
            lines = [line for path in paths for line in path.read_text("utf-8").splitlines()]
            clean, engine = pairs_table([(line, line) for line in lines]), engine_of(language=code)
            ours = summary_of(clean, engine)
            fixed = summary_of(pairs_table(mistyped(lines, RATE, code)), engine).percentages[
                "fixed"
            ]
            size, theirs = f"{ours.counts['words']:,}", self._aspell(clean, code)
            rows.append([code, size, share(ours), theirs, f"{fixed:.0f}"])
        return markdown(["language", "words", "broken", "broken by Aspell", "typos fixed"], rows)

    def _aspell(self, pairs: pa.Table, code: str) -> str:
        name = _ASPELL_NAMES.get(code, code)
        peer = peers.aspell(self._sets.work, name)
        has_it = name in subprocess.check_output(["aspell", "dicts"], text=True).split()
        return share(self._sets.theirs(pairs, peer)) if has_it else ""


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument(
        "--texts", nargs="+", type=Path, default=[], help="folders of clean text, as CODE.txt"
    )
    publish_methods(Languages, "languages", arguments)
