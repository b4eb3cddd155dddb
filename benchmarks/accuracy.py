"""Score typobeam and its peers on the dev sets, and print the tables of the docs."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from benchmarks import corpora, peers
from benchmarks.common import markdown, parser, publish
from benchmarks.models import Models
from typobeam.formats.pairs.reader import read_pairs
from typobeam.model.evaluation.judging import RANKS, Scores, score_engine, score_output
from typobeam.model.evaluation.metrics import Summary, calibration, summarize
from typobeam.model.options import DECODERS, Options
from typobeam.store.engines import load_engine

SETS = ("learners", "typists", "children", "uniform", "spaces", "clean")
REAL_SETS = SETS[:3]
# The best of Adorni, Cereda and Habbash, "An HMM-based approach for misspelling correction".
ADORNI_RANKS = (41.5, 57.2, 61.2)


class Accuracy:
    """Each public method makes one table."""

    def __init__(self, data: Path, work: Path) -> None:
        self.data, self.work, self.models = data, work, Models(data, work)

    def correctors(self) -> str:
        rows = []
        for name in SETS:
            ours = [self._ours(name, models) for models in (self.models.standard, ())]
            theirs = [self._theirs(name, peer) for peer in self._peers()]
            size = f"{ours[0].counts['words']:,}", f"{ours[0].percentages['before']:.1f}"
            rows.append([name, *size, *map(_fixed_and_broken, ours + theirs)])
        names = ["typobeam", "typobeam, built-in", *(peer.name for peer in self._peers())]
        return markdown(["set", "words", "wrong", *names], rows)

    def decoders(self) -> str:
        rows = []
        for decoder in DECODERS:
            for order in (3,) if decoder == "map" else (3, 2):
                found = [
                    self._ours(name, self.models.standard, decoder=decoder, order=order)
                    for name in SETS
                ]
                shown = "none" if decoder == "map" else order
                rows.append([decoder, shown, *map(_fixed_and_broken, found)])
        return markdown(["decoder", "order", *SETS], rows)

    def suggestions(self) -> str:
        pairs, rows = self._dev("words"), []
        for name, models in [("typobeam", self.models.standard), ("typobeam, built-in", ())]:
            rows.append([name, *_ranks(_score(pairs, models, suggest=True))])
        for peer in self._peers():
            lines = _lines(peer.cached("suggest", self._typed_side("words")))
            offered = pa.array([_other_words(*line.split("\t")) for line in lines])
            rows.append([peer.name, *_ranks(score_output(pairs, pairs["typed"], offered))])
        return markdown(["corrector", *(f"first {rank}" for rank in RANKS)], rows)

    def adorni(self) -> str:
        training, test = (self.data / f"adorni/big_{part}.csv" for part in ("train", "test"))
        models = (
            self.models.counts("corpus-en"),
            self.models.build("adorni", "confusions", training),
        )
        pairs = read_set(test)
        unseen = pairs.join(read_set(training), ["typed", "intended"], join_type="left anti")
        rows = [["the paper, all rows", "15,918", *ADORNI_RANKS]]
        for name, part in [("all rows", pairs), ("rows not in training", unseen)]:
            size = f"{pc.sum(part['count']).as_py():,}"
            rows.append([f"typobeam, {name}", size, *_ranks(_score(part, models, suggest=True))])
        return markdown(["corrector", "rows", *(f"first {rank}" for rank in RANKS)], rows)

    def adapt(self) -> str:
        rows, standard = [], self.models.standard
        for name in ("uniform", "spaces", "chord", "clean"):
            given = [f"--model={model}" for model in standard]
            adapted = self.models.build(f"adapted-{name}", "adapt", self._typed_side(name), *given)
            plain, tuned = self._ours(name, standard), self._ours(name, (*standard, adapted))
            figures = [
                plain.percentages["before"],
                *(s.percentages["after"] for s in (plain, tuned)),
            ]
            change = _errors_left(tuned) / max(_errors_left(plain), 1) - 1
            rows.append([name, *(f"{figure:.2f}" for figure in figures), f"{change:+.0%}"])
        return markdown(["set", "typed", "corrected", "corrected after `adapt`", "change"], rows)

    def calibration(self) -> str:
        groups = {"real errors": REAL_SETS, "all six sets": SETS}
        cells: dict[str, dict[str, list[str]]] = {}
        for group, names in groups.items():
            edits = [_score(self._dev(name), self.models.standard).edits for name in names]
            for row in calibration(pa.concat_tables(edits)).to_pylist():
                figures = [
                    f"{row['edits']:,}",
                    f"{row['confidence']:.2f}",
                    f"{row['accuracy']:.2f}",
                ]
                cells.setdefault(f"{row['low']:.2f}–{row['high']:.2f}", {})[group] = figures
        header = [name for group in groups for name in (f"{group}: edits", "mean", "share right")]
        rows = [
            [span, *(cell for group in groups for cell in found.get(group, ["0", "", ""]))]
            for span, found in sorted(cells.items())
        ]
        return markdown(["confidence", *header], rows)

    def chord_errors(self) -> str:
        counts, layout = self.models.counts("corpus-en"), ("--layout", "microwriter")
        learned = self.models.build(
            "chord", "confusions", self.data / "dev/chord-train.tsv", *layout
        )
        prior = self.models.build("chord-prior", "confusions", *layout)
        found = {name: self._ours("chord", (counts, learned), decoder=name) for name in DECODERS}
        found["viterbi, prior alone"] = self._ours("chord", (counts, prior))
        found["JamSpell"] = self._theirs("chord", self._peers()[0])
        first = found[DECODERS[0]]
        kinds = [kind.replace("none", "typed right") for kind in first.kinds["kind"].to_pylist()]
        columns = [first.kinds["before"], *(summary.kinds["after"] for summary in found.values())]
        rows = [*zip(kinds, *columns, strict=True)]
        shares = [first.percentages["before"], *(s.percentages["after"] for s in found.values())]
        rows.append(("all, in percent of words", *(f"{share:.2f}" for share in shares)))
        return markdown(["kind of error", "typed", *found], rows)

    def swedish(self) -> str:
        counted = (self.models.counts("corpus-sv"),)
        found = {
            "typobeam, `-m` a counted corpus": self._ours("swedish", counted),
            "typobeam, `--language sv`": self._ours("swedish", (), language="sv"),
            "Aspell": self._theirs("swedish", peers.aspell(self.work, "sv")),
        }
        rows = [[name, _fixed_and_broken(summary)] for name, summary in found.items()]
        return markdown(["corrector", "fixed / broken"], rows)

    def _peers(self) -> list[peers.Peer]:
        return _english_peers(self.data, self.work)

    def _dev(self, name: str) -> pa.Table:
        return read_set(self.data / f"dev/{name}.tsv")

    def _typed_side(self, name: str) -> Path:
        path = self.work / f"typed-{name}.txt"
        lines = self._dev(name)["typed"].to_pylist()
        path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        return path

    def _ours(self, name: str, models: Sequence[Path], **options: Any) -> Summary:
        return summarize(_score(self._dev(name), models, **options))

    def _theirs(self, name: str, peer: peers.Peer) -> Summary:
        corrected = pa.array(_lines(peer.cached("correct", self._typed_side(name))))
        return summarize(score_output(self._dev(name), corrected))


@cache
def _english_peers(data: Path, work: Path) -> list[peers.Peer]:
    jamspell, _ = peers.jamspell(work, corpora.whole(data, work))
    return [jamspell, peers.symspellpy(work), peers.aspell(work)]


@cache
def read_set(path: Path) -> pa.Table:
    pairs = read_pairs(str(path)).table
    return pairs.append_column("source", pa.repeat(path.name, len(pairs)))


def _lines(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8").split("\n")[:-1]


def _score(
    pairs: pa.Table, models: Sequence[Path], suggest: bool = False, **options: Any
) -> Scores:
    return score_engine(pairs, load_engine(list(map(str, models)), Options(**options)), suggest)


def _other_words(typed: str, *suggestions: str) -> list[str]:
    """Ours never suggests the word itself, so a peer that does loses no rank by it."""
    return [word for word in suggestions if word.lower() != typed.lower()]


def _fixed_and_broken(summary: Summary) -> str:
    found = summary.percentages
    fixed = f"{found['fixed']:.1f}" if found["before"] else "–"
    return f"{fixed} / {found['broken']:.2f}"


def _errors_left(summary: Summary) -> int:
    return summary.counts["words"] - summary.counts["fixed"] - summary.counts["kept"]


def _ranks(scores: Scores) -> list[str]:
    found = summarize(scores).percentages
    return [f"{found[f'top_{rank}']:.1f}" for rank in RANKS]


def main() -> None:
    tables = [name for name in vars(Accuracy) if not name.startswith("_")]
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", choices=tables, default=tables, help="these tables")
    chosen = arguments.parse_args()
    accuracy = Accuracy(chosen.data, chosen.work)
    for name in chosen.only:
        publish(f"accuracy-{name.replace('_', '-')}", getattr(accuracy, name)(), chosen.write)


if __name__ == "__main__":
    main()
