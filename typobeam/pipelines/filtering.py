"""Answer on stdout as the input arrives, with the same kernels but without starting Beam."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.output.writers import print_lines
from typobeam.formats.storage.files import STDIN, display_name
from typobeam.formats.text.lines import Lines, stream_lines
from typobeam.formats.text.rejects import reject_table, warn_of_rejects
from typobeam.model.options import Options
from typobeam.store.engines import load_engine

if TYPE_CHECKING:
    from typobeam.formats.input.sources import Source

_BATCH_BYTES = 1 << 19


def correct_stdin(
    models: Sequence[str], options: Options, read_settings: ReadSettings
) -> Counter[str]:
    """Print a corrected line for each line of stdin, and return the totals."""
    engine = load_engine(models, options)
    totals: Counter[str] = Counter()
    for lines in checked_lines(stream_lines(STDIN, read_settings.encoding), read_settings.strict):
        decoded = engine.decode(readable_lines(lines))
        corrected = decoded.corrected
        print_lines(corrected.fill_null(lines.text) if lines.rejects else corrected)
        rejects = len(lines.rejects)
        totals.update(rows=len(corrected) - rejects, words=decoded.words)
        totals.update(edits=len(decoded.edits), rejects=rejects)
    return totals


def print_corrected(
    sources: Sequence["Source"], models: Sequence[str], options: Options
) -> Counter[str]:
    """Print the corrected text of files a batch at a time, and return the totals."""
    # The readers of tables are kept out of the start-up of `correct_stdin`.
    from typobeam.formats.input.batches import all_texts
    from typobeam.formats.input.splits import read_batches
    from typobeam.formats.output.corrected_rows import corrected_rows, shape_rows

    engine, shape = load_engine(models, options), shape_rows(sources, None)
    totals: Counter[str] = Counter()
    for source in sources:
        for batch in read_batches([source], _BATCH_BYTES):
            decoded = engine.decode(all_texts(source, batch))
            print_lines(corrected_rows(shape, source, batch, decoded.corrected)[shape.text])
            if len(batch.rejects):
                warn_of_rejects(batch.rejects, len(batch.rejects))
            totals.update(rows=len(batch.text), words=decoded.words)
            totals.update(edits=len(decoded.edits), rejects=len(batch.rejects))
    return totals


def suggestions(
    words: Sequence[str], count: int, models: Sequence[str], options: Options
) -> Iterator[list[list[str]]]:
    """Yield rows of a word and its suggestions, for `words` or else for stdin as it arrives."""
    engine = load_engine(models, options)
    arrivals = (
        lines.text.to_pylist() for lines in checked_lines(stream_lines(STDIN), strict=False)
    )
    for batch in [words] if words else arrivals:
        stripped = [word.strip() for word in batch]
        found = engine.suggest(pa.array(stripped, pa.string()), count).to_pylist()
        yield [
            [word, *(offers if word else [])] for word, offers in zip(stripped, found, strict=True)
        ]


def checked_lines(arrivals: Iterable[Lines], strict: bool) -> Iterator[Lines]:
    """Warn of unreadable lines as they arrive or, if `strict`, stop at the first."""
    for lines in arrivals:
        if lines.rejects:
            rejects = reject_table(display_name(STDIN), lines.rejects, strict)
            warn_of_rejects(rejects, len(rejects))
        yield lines


def readable_lines(lines: Lines) -> pa.Array:
    """Make nulls of the lines that were rejected."""
    if not lines.rejects:
        return lines.text
    places = np.arange(len(lines.text))
    rejected = np.isin(places + lines.first_line, [reject.line for reject in lines.rejects])
    return lines.text.take(pa.array(places, mask=rejected))
