"""Score a file with KenLM's Python module: MODEL TEXT OUTPUT SAMPLE.

Prints the seconds and CPU seconds that the file took, without the time to load the model. Then
prints the log-probability of each line of SAMPLE twice: as `score` gives it, which adds in single
precision, and as the exact sum of its tokens.
"""

import math
import sys
import time

import kenlm


def main(path: str, text: str, output: str, sample: str) -> None:
    model = kenlm.Model(path)
    started = time.perf_counter(), time.process_time()
    with open(text, "rb") as lines, open(output, "w") as scores:
        scores.writelines(f"{model.score(line)}\n" for line in lines)
    print(time.perf_counter() - started[0], time.process_time() - started[1])
    with open(sample, "rb") as lines:
        for line in lines:
            print(model.score(line), math.fsum(token[0] for token in model.full_scores(line)))


if __name__ == "__main__":
    main(*sys.argv[1:])
