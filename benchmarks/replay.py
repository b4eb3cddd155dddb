"""Replay children's writing through `review`'s suggestions, with and without learning."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from difflib import SequenceMatcher
from typing import NamedTuple

import pyarrow as pa
from scipy.stats import binomtest

from benchmarks.common import markdown, parser, publish
from training.held_out import unaware_of
from training.models import Models
from typobeam.formats.pairs.reader import read_pairs
from typobeam.model.engine import Engine
from typobeam.model.learning.doubts import Suggestion, find_doubts, suggestions
from typobeam.model.learning.feedback import Profile
from typobeam.model.options import Options
from typobeam.model.text.characters import fold
from typobeam.schemas.choices import CHOICES
from typobeam.store.engines import load_engine
from typobeam.store.model_tables import load_channel_tables

_WORD = re.compile(r"[^\W_]+(?:'[^\W_]+)*")


class Error(NamedTuple):
    """A line with its earlier errors mended, and the candidate that mends the next."""

    line: str
    mend: Suggestion

    @property
    def pair(self) -> tuple[str, str]:
        return fold(self.line[self.mend.start : self.mend.stop]), fold(self.mend.text)


class Outcome(NamedTuple):
    asked: bool
    rank: int | None


def errors_of(typed: str, intended: str) -> Iterator[Error]:
    line, shift = typed, 0
    for mend in _mends(typed, intended):
        error = Error(line, Suggestion(mend.start + shift, mend.stop + shift, mend.text))
        yield error
        line = error.mend.applied_to(line)
        shift = len(line) - len(typed)


def _mends(typed: str, intended: str) -> Iterator[Suggestion]:
    """Pair up the words that differ. A word that is missing or extra is no misspelling."""
    seen, meant = (list(_WORD.finditer(text)) for text in (typed, intended))
    folded = ([fold(word[0]) for word in words] for words in (seen, meant))
    for tag, i, j, k, m in SequenceMatcher(None, *folded, autojunk=False).get_opcodes():
        if tag == "replace" and j - i == m - k:
            yield from (
                Suggestion(*a.span(), b[0]) for a, b in zip(seen[i:j], meant[k:m], strict=True)
            )
        elif tag == "replace":
            words = intended[meant[k].start() : meant[m - 1].end()]
            yield Suggestion(seen[i].start(), seen[j - 1].end(), words)


def replay(
    errors: Sequence[Error], plain: Engine, models: Sequence[str], learning: bool
) -> Iterator[Outcome]:
    engine, inherited, choices = plain, load_channel_tables(models), []
    for error in errors:
        line, (start, stop, _) = error
        asked = any(d.start < stop and start < d.stop for d in find_doubts(engine, line))
        offered = [fold(r.applied_to(line)) for r in suggestions(engine, line, start, stop)]
        right = fold(error.mend.applied_to(line))
        yield Outcome(asked, offered.index(right) + 1 if right in offered else None)
        # A writer can only choose where `review` asks.
        if learning and asked:
            row = (None, datetime.now(UTC), "pick", *error.pair, "")
            choices.append(dict(zip(CHOICES.names, row, strict=True)))
            engine = Profile(inherited, pa.Table.from_pylist(choices, CHOICES)).applied_to(plain)


def table(errors: Sequence[Error], runs: dict[str, list[Outcome]]) -> str:
    pairs = [error.pair for error in errors]
    first_time = [pair not in pairs[:index] for index, pair in enumerate(pairs)]
    groups = {"all": [True] * len(errors), "made for the first time": first_time}
    rows = []
    for group, members in groups.items():
        for name, outcomes in runs.items():
            kept = [outcome for outcome, member in zip(outcomes, members, strict=True) if member]
            found = [sum(o.rank is not None and o.rank <= n for o in kept) for n in (1, 5)]
            shares = (f"{n / len(kept):.1%}" for n in (sum(o.asked for o in kept), *found))
            rows.append([f"{group} ({len(kept)})", name, *shares])
    return markdown(["errors", "learning", "asked about", "right first", "right in five"], rows)


def sign_test(without: Sequence[Outcome], learning: Sequence[Outcome]) -> str:
    changes = [(b.rank == 1) - (a.rank == 1) for a, b in zip(without, learning, strict=True)]
    won, lost = changes.count(1), changes.count(-1)
    p = binomtest(won, won + lost).pvalue if won + lost else 1
    return f"Learning gains {won} first suggestions and loses {lost} (sign test, p = {p:.1g})."


def main() -> None:
    args = parser(__doc__).parse_args()
    models = [str(folder) for folder in Models(args.data, args.work).standard]
    rows = read_pairs(str(args.data / "dev/children.tsv")).table.to_pylist()
    errors = [error for row in rows for error in errors_of(row["typed"], row["intended"])]
    engine = unaware_of(args.work, load_engine(models, Options()), "children")
    runs = {name: list(replay(errors, engine, models, name == "yes")) for name in ("no", "yes")}
    publish("replay", f"{table(errors, runs)}\n\n{sign_test(*runs.values())}", args.write)


if __name__ == "__main__":
    main()
