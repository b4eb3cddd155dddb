"""Move each named weight of the decoder while that lowers the errors left on the dev sets."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from benchmarks.accuracy import SETS, read_set
from benchmarks.common import parser
from benchmarks.models import Models
from typobeam.model.candidates.weights import Weights
from typobeam.model.engine import Engine
from typobeam.model.evaluation.judging import score_output
from typobeam.model.evaluation.metrics import summarize
from typobeam.model.options import Options
from typobeam.store.engines import load_engine

# People mind a broken word more than a missed one.
BROKEN_COST = 2
LEAST_GAIN = 0.001


def loss(engine: Engine, sets: list[pa.Table]) -> float:
    """Average the log of each set's errors, so that a tenth fewer counts the same in all."""
    errors = []
    for pairs in sets:
        counts = summarize(score_output(pairs, engine.decode(pairs["typed"]).corrected)).counts
        left = counts["missed"] + counts["miscorrected"]
        errors.append(left + BROKEN_COST * counts["broken"] + counts["words"] / 200)
    return float(np.log(errors).mean())


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("weights", nargs="+", choices=Weights._fields, metavar="weight")
    arguments.add_argument("--step", type=float, default=0.5)
    chosen = arguments.parse_args()
    engine = load_engine(list(map(str, Models(chosen.data, chosen.work).standard)), Options())
    sets = [read_set(chosen.data / f"dev/{name}.tsv") for name in SETS]
    best = loss(engine, sets)
    for name in chosen.weights:
        for step in (chosen.step, -chosen.step):
            while True:
                weights = engine.weights._replace(**{name: getattr(engine.weights, name) + step})
                tried = loss(replace(engine, weights=weights), sets)
                if not tried < best - LEAST_GAIN:
                    break
                engine, best = replace(engine, weights=weights), tried
        print(f"{name} = {getattr(engine.weights, name):.3g}, loss {best:.4f}", flush=True)


if __name__ == "__main__":
    main()
