"""Print scores as the input arrives, with the same kernels but without starting Beam."""

from collections import Counter
from collections.abc import Sequence

from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.sources import Source
from typobeam.formats.input.splits import read_batches
from typobeam.formats.output.scored_rows import (
    Bounds,
    ScoredLayout,
    kept_rows,
    printed_column,
    totals_of,
)
from typobeam.formats.output.writers import print_lines
from typobeam.formats.storage.files import STDIN
from typobeam.formats.text.lines import stream_lines
from typobeam.formats.text.rejects import warn_of_rejects
from typobeam.model.ngrams.scoring import score
from typobeam.pipelines.filtering import checked_lines, readable_lines
from typobeam.store.scorers import Scoring


def score_stdin(
    scoring: Scoring, bounds: Bounds, printed: str, read_settings: ReadSettings
) -> Counter[str]:
    """Answer each line of stdin as it comes, and return the totals."""
    scorer = scoring.load()
    totals: Counter[str] = Counter()
    for lines in checked_lines(stream_lines(STDIN, read_settings.encoding), read_settings.strict):
        texts, rejects = readable_lines(lines), len(lines.rejects)
        scores = score(scorer, texts)
        shown = printed_column(printed, texts, scores)
        if bounds:
            shown = shown.filter(bounds.mask(scores["perplexity"]))
            totals.update(dropped=len(texts) - rejects - len(shown))
        print_lines(shown)
        totals.update(totals_of(scores), rows=len(texts) - rejects, rejects=rejects)
    return totals


def print_scores(
    sources: Sequence[Source], scoring: Scoring, bounds: Bounds, printed: str
) -> Counter[str]:
    """Print the scores of files a batch at a time, and return the totals."""
    scorer, layout = scoring.load(), ScoredLayout.plan(sources, None, printed, bounds)
    totals: Counter[str] = Counter()
    for source in sources:
        for batch in read_batches([source]):
            scores = score(scorer, batch.text)
            totals.update(totals_of(scores), rows=len(scores), rejects=len(batch.rejects))
            if len(batch.rejects):
                warn_of_rejects(batch.rejects, len(batch.rejects))
            if bounds:
                mask = bounds.mask(scores["perplexity"])
                batch, scores = kept_rows(batch, mask), scores.filter(mask)
                totals.update(dropped=len(mask) - len(scores))
            print_lines(layout.rows(source, batch, scores).column(0))
    return totals
