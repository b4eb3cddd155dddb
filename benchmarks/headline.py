"""Make the README's table: both tiers and the peers on the English sets."""

from benchmarks.common import markdown, parser, publish
from benchmarks.dev_sets import DevSets, share, summary_of
from benchmarks.neural.accuracy import corrected_by_both, scores_of
from training.blends import Sample, cached_rescorer, held_out_blends
from training.models import engine_of
from training.sets import read_set
from typobeam.store.neural.rescorers import ENGLISH

TEXTS = {
    "queries": "web searches",
    "web": "reviews and answers",
    "chat": "Reddit",
    "support": "customers' questions",
    "technical": "technical documents",
    "commits": "commit messages",
    "clean": "clean Wikipedia",
    "learners": "learners' essays",
    "typists": "copy typing",
    "children": "children's writing",
}


def main() -> None:
    chosen = parser(__doc__).parse_args()
    sets, engine, rows = DevSets(chosen), engine_of(), []
    blends = held_out_blends(sets.work, "masked")
    with cached_rescorer(sets.work, ENGLISH) as rescorer:
        for name, text in TEXTS.items():
            sample = Sample(read_set(sets.data / f"dev/{name}.tsv"), engine)
            tiers = scores_of(corrected_by_both(sets.work, sample, rescorer, blends))
            unaware = summary_of(sets.dev(name), sets.unaware(name, engine))
            ours = share(unaware, "before"), share(unaware), *(f"{t['after']:.2f}" for t in tiers)
            theirs = (share(sets.theirs(sets.dev(name), peer)) for peer in sets.peers)
            rows.append([text, *ours, *theirs])
    ours = "typobeam, new kind", "familiar kind", "familiar, `--neural`"
    header = ["text", "as typed", *ours, *(peer.name for peer in sets.peers)]
    publish("headline", markdown(header, rows), chosen.write)


if __name__ == "__main__":
    main()
