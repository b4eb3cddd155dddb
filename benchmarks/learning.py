"""Measure what `--adapt`, `--mix` and `tune` gain on the dev sets."""

from argparse import Namespace

import numpy as np
import pyarrow as pa

from benchmarks.common import markdown, parser, publish_methods
from benchmarks.dev_sets import ENGLISH, DevSets, share, summary_of
from training.models import adapted, engine_of
from typobeam.model.evaluation.metrics import summarize
from typobeam.model.learning.tuning import tune

_TUNED_ROWS = 500


class Learning:
    """Each public method makes one table."""

    def __init__(self, chosen: Namespace) -> None:
        self._sets = DevSets(chosen)

    def adapt(self) -> str:
        sets, standard, rows = self._sets, self._sets.models.standard, []
        for name in *ENGLISH, "uniform", "spaces", "chord":
            pairs, cells = sets.dev(name), []
            for models in (), standard:
                engine = engine_of(models)
                # Adapting reads the whole set, so its ranker must have seen none of it.
                unaware = sets.unaware(name, engine)
                learned = adapted(unaware, pairs["typed"].combine_chunks(), models)
                cells += [summarize(sets.held_out(pairs, e)) for e in (engine, learned)]
            rows.append([name, share(cells[0], "before"), *map(share, cells)])
        return markdown(["set", "as typed", "built-in", "`--adapt`", "standard", "`--adapt`"], rows)

    def mix(self) -> str:
        sets, rows = self._sets, []
        for name in "technical", "queries", "web":
            pairs = sets.dev(name)
            first, second = pairs[: len(pairs) // 2], pairs[len(pairs) // 2 :]
            counts = [sets.models.build(f"half-{name}", "count", sets.saved(first["intended"]))]
            engines = engine_of(), engine_of(counts), engine_of(counts, mix=True)
            found = [summary_of(second, sets.unaware(name, e)) for e in engines]
            rows.append([name, share(found[0], "before"), *map(share, found)])
        return markdown(["set", "as typed", "built-in", "the corpus alone", "`--mix`"], rows)

    def tune(self) -> str:
        sets, rows = self._sets, []
        for name in "queries", "chat", "technical", "commits", "learners", "children":
            pairs = sets.dev(name)
            pairs = pairs.take(np.random.default_rng(0).permutation(len(pairs))[:_TUNED_ROWS])
            sides = (
                pairs[side].combine_chunks().cast(pa.string()) for side in ("typed", "intended")
            )
            trial = tune(sets.unaware(name, engine_of()), *sides).trial
            wrong = trial.typed, trial.before[:, 0].sum(), trial.after[:, 0].sum()
            rows.append([name, f"{trial.words:,}", *wrong, "yes" if trial.gains else "no"])
        return markdown(["set", "words", "wrong as typed", "before", "after", "is kept"], rows)


if __name__ == "__main__":
    publish_methods(Learning, "learning", parser(__doc__))
