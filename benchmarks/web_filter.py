"""Time `score --tokenizer --normalize ccnet` beside datatrove's KenlmModel, both on one core.

It needs `pip install kenlm datatrove regex`.
"""

import json
import sys

import numpy as np

from benchmarks import corpora
from benchmarks.common import TYPOBEAM, markdown, parser, publish
from benchmarks.measure import Measurement, measure
from benchmarks.scale import sentencepiece_model

LINES_PER_DOCUMENT = 8
# Prints the seconds and CPU seconds that the documents took, without the time to load the models.
_PEER = """
import json, sys, time
import kenlm, sentencepiece
from datatrove.utils.perplexity import KenlmModel

arpa, pieces, documents, output = sys.argv[1:]
peer = KenlmModel("unused", "en")
peer._model = kenlm.Model(arpa)
peer.tokenizer._model = sentencepiece.SentencePieceProcessor(model_file=pieces)
started = time.perf_counter(), time.process_time()
with open(documents) as rows, open(output, "w") as scores:
    scores.writelines(f"{peer.get_perplexity(json.loads(row)['text'])}\\n" for row in rows)
print(time.perf_counter() - started[0], time.process_time() - started[1])
"""


def main() -> None:
    chosen = parser(__doc__).parse_args()
    training, held_out = corpora.divided(chosen.data, chosen.work)
    pieces, folder = sentencepiece_model(chosen.data, chosen.work), chosen.work / "web-filter"
    folder.mkdir(exist_ok=True)
    sample, arpa, documents, ours, theirs, report = (
        folder / name
        for name in ("sample.txt", "model.arpa", "in.jsonl", "ours.txt", "theirs", "report")
    )
    sample.write_bytes(b"\n".join(training.read_bytes().split(b"\n")[::10]))
    lines = held_out.read_text("utf-8").split("\n")
    starts = range(0, len(lines), LINES_PER_DOCUMENT)
    texts = ["\n".join(lines[start : start + LINES_PER_DOCUMENT]) for start in starts]
    documents.write_text("".join(json.dumps({"text": text}) + "\n" for text in texts))
    options = ["--tokenizer", pieces, "--normalize", "ccnet"]
    measure([*TYPOBEAM, "count", sample, *options, "--order", 5, "--min-count", "1,2", "-o", arpa])
    measure([*TYPOBEAM, "score", __file__, "-m", arpa, *options])
    own = measure([*TYPOBEAM, "score", documents, "-m", arpa, *options], cores=1, stdout=ours)
    peer = [sys.executable, "-c", _PEER, arpa, pieces, documents, theirs]
    whole = measure(peer, cores=1, stdout=report)
    loaded = Measurement(*np.loadtxt(report), whole.peak_bytes)
    differences = abs(np.loadtxt(ours) - np.loadtxt(theirs))
    print(f"The largest difference is {differences.max():.3f}; {(differences > 0.05).sum()} of")
    print(f"{len(texts):,} perplexities differ by more than datatrove's rounding, 0.05.")
    rows = [
        [name, f"{cost.cpu_seconds:.1f}", f"{loaded.cpu_seconds / cost.cpu_seconds:.2f}"]
        for name, cost in {
            "typobeam, start-up included": own,
            "datatrove, once loaded": loaded,
        }.items()
    ]
    title = f"{len(texts):,} documents, {sum(map(len, texts)) / 1e6:.0f}M characters"
    publish("web-filter", markdown([title, "CPU seconds", "times datatrove"], rows), chosen.write)


if __name__ == "__main__":
    main()
