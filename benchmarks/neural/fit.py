"""Fit the package's blends, and those without each fold. The held-out rankers must be there."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import parser
from benchmarks.models import Models
from benchmarks.neural.held_out import (
    CLEAN,
    ERRING,
    FOREIGN,
    FOREIGN_STRIDE,
    Sample,
    blends_file,
    cached_rescorer,
    examples_by_fold,
    fit_without,
    sample_of,
)
from benchmarks.ranker import made_text as made
from benchmarks.ranker.held_out import FOLDS
from benchmarks.ranker.samples import engine_of, homophones, mistyped
from typobeam.store.neural import rescorers

# Logged text is mostly right, and the sets that were chosen for their errors are not.
_CLEAN_WEIGHT = 2.0


def english(models: Models) -> Iterator[Sample]:
    yield from (sample_of(models, name) for name in ERRING)
    yield from (sample_of(models, name)._replace(weight=_CLEAN_WEIGHT) for name in CLEAN)
    yield from (sample_of(models, name, 3) for name in ("queries", "support"))
    for name in "learners", "typists", "web", "chat", "technical", "commits":
        yield sample_of(models, name, 4, language="en")
    # The dev sets have too few of these to show how far the model can be trusted on them.
    paths = (models.data / f"corpus-en/{name}.txt.gz" for name in ("tatoeba", "common-voice"))
    lines = [line.replace("’", "'") for path in paths for line in made.corpus_sentences(path, 700)]
    yield Sample(made.changed(lines, made.from_list(homophones()), 0.1), engine_of())


def multilingual(models: Models) -> Iterator[Sample]:
    yield from (sample_of(models, name, FOREIGN_STRIDE) for name in FOREIGN)
    for name, code, stride in [("russian", "ru", 12), ("web", "en", 10)]:
        yield sample_of(models, name, stride, language=code)
    for code in "de", "fr":
        clean = sample_of(models, f"languages/{code}-clean", 8, language=code)
        yield clean._replace(weight=_CLEAN_WEIGHT)
        yield clean._replace(pairs=mistyped([line for line, _ in clean.pairs[::3]], 0.05, code))


KINDS = {"causal": (rescorers.ENGLISH, english), "masked": (rescorers.MULTILINGUAL, multilingual)}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", choices=KINDS, default=KINDS, help="these blends")
    chosen = arguments.parse_args()
    models, path = Models(chosen.data, chosen.work), Path(str(rescorers.FILE))
    for kind in chosen.only:
        name, samples = KINDS[kind]
        with cached_rescorer(chosen.work, name) as rescorer:
            folds = examples_by_fold(chosen.work, list(samples(models)), rescorer)
        blends = [fit_without(folds, fold).to_json() for fold in range(FOLDS)]
        blends_file(chosen.work, kind).write_text(json.dumps(blends))
        if chosen.write:
            fitted = json.loads(path.read_bytes()) | {kind: fit_without(folds, None).to_json()}
            path.write_text(json.dumps(fitted, separators=(",", ":")) + "\n")
        print(f"{kind}: {sum(len(fold.weights) for fold in folds):,} spans", flush=True)


if __name__ == "__main__":
    main()
