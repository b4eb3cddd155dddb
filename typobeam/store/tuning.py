"""The `tune` job: a user's corrected rows in, the tables `ranker` and `words` out.

A few thousand rows take seconds, so it runs in this process and starts no pipeline.
"""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.output.outputs import output_folder
from typobeam.formats.pairs.reader import read_pairs
from typobeam.formats.storage.files import absolute
from typobeam.formats.text.rejects import warn_of_rejects
from typobeam.model.evaluation.judging import is_word_list
from typobeam.model.learning.tuning import Trial, tune
from typobeam.model.options import Options, first_language
from typobeam.schemas.tables import RANKER, REJECTS, WORDS
from typobeam.store.engines import load_engine, recorded_options
from typobeam.store.model_tables import last_table, open_model

FEWEST_ROWS, MOST_ROWS = 20, 100_000
# Labelling a row takes time in the square of its length.
MOST_CHARACTERS = 20_000


@dataclass(frozen=True)
class TuneJob:
    """What `tune` is asked to do."""

    pairs: tuple[str, ...]
    output: str
    models: tuple[str, ...]
    options: Options
    read_settings: ReadSettings
    typed: str | None
    intended: str | None


def tune_ranker(job: TuneJob) -> Trial:
    """Write a model folder, and return how it did on held-out rows."""
    folders = tuple(map(absolute, job.models))
    settings = {"models": folders, **recorded_options(folders, job.options)}
    tables = {"ranker": RANKER, "rejects": REJECTS}
    with output_folder(job.output, "tune", settings, [*job.pairs, *folders], tables) as parts:
        pairs, rejects = _read(job)
        engine = load_engine(folders, job.options)
        tuned = tune(engine, *(pairs[side].combine_chunks() for side in ("typed", "intended")))
        weights = [last_table(open_model(folders), "ranker"), *[tuned.weights] * tuned.trial.gains]
        words = dict.fromkeys([*engine.options.words, *tuned.terms * tuned.trial.gains])
        parts.write("ranker", "0", pa.concat_tables(weights))
        parts.write("words", "0", pa.table([list(words)], WORDS))
        parts.write("rejects", "0", rejects)
        parts.finish("0", pairs=len(pairs), words=tuned.trial.words, rejects=len(rejects))
    if len(rejects):
        warn_of_rejects(rejects, len(rejects))
    return tuned.trial


def _read(job: TuneJob) -> tuple[pa.Table, pa.Table]:
    language, found = first_language(job.options.language), []
    for path in job.pairs:
        found.append(read_pairs(path, job.read_settings, job.typed, job.intended, language))
        _check(path, found[-1].table)
    pairs, rejects = map(pa.concat_tables, zip(*found, strict=True))
    if not FEWEST_ROWS <= len(pairs) <= MOST_ROWS:
        raise TypobeamError(
            f"{job.pairs[0]}: tune takes from {FEWEST_ROWS} to {MOST_ROWS:,} rows, and was given "
            f"{len(pairs):,}. A few hundred to a few thousand serve best."
        )
    return pairs, rejects


def _check(path: str, pairs: pa.Table) -> None:
    if is_word_list(pairs):
        raise TypobeamError(
            f"{path} holds single words, and tune needs whole rows of text. "
            "Learn from a list of misspellings with typobeam confusions."
        )
    sizes = pc.max_element_wise(pc.utf8_length(pairs["typed"]), pc.utf8_length(pairs["intended"]))
    if len(long := pairs.filter(pc.greater(sizes, MOST_CHARACTERS))):
        raise TypobeamError(
            f"{path}, line {long['line'][0]}: the row has over {MOST_CHARACTERS:,} characters. "
            "Cut it into sentences."
        )
