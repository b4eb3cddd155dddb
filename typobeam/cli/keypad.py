"""`typobeam keypad`."""

import json
import logging
import tempfile

import click
import pyarrow as pa

from typobeam.cli.results import print_table
from typobeam.cli.shared_options import (
    PipelineCommand,
    model_options,
    reading_options,
    runner_options,
)
from typobeam.formats.input.settings import ReadSettings
from typobeam.pipelines.runtime.runner import Runner
from typobeam.schemas.keypad import METHODS

_log = logging.getLogger(__name__)

_corpora = click.argument("patterns", nargs=-1, required=True, metavar="CORPUS...")
_rules = click.option(
    "--rules",
    type=click.IntRange(0, 10**9),
    default=20_000,
    metavar="N",
    help="The most rules to learn.  [default: 20000]",
)


@click.group()
def command() -> None:
    """Predict words from the keys of a phone, one press for each letter.

    \b
    Example:
      echo '4 9268 86 46 4663' | typobeam keypad predict
    """


@command.command(cls=PipelineCommand)
@_corpora
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write.")
@_rules
@reading_options
@runner_options
def train(
    patterns: tuple[str, ...], output: str, rules: int, read_settings: ReadSettings, runner: Runner
) -> None:
    """Count a corpus and learn rules that put the right word first.

    \b
    Example:
      typobeam keypad train messages.txt -o phone
    """
    from typobeam.formats.ngrams.count_job import CountJob

    job = CountJob.open(patterns, read_settings, order=3)
    job.refuse_models()
    from typobeam.pipelines import keypad

    keypad.train(job, rules, output, runner)


@command.command()
@model_options
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="sentence",
    show_default=True,
    help="How to choose among the words that share their keys.",
)
def predict(models: tuple[str, ...], language: str, method: str) -> None:
    """Turn lines of digits on stdin into lines of words.

    Spaces part the words, and key 1 is the apostrophe. Punctuation and spelt-out words are kept,
    and serve as context. Digits that match no word are printed in [brackets].

    \b
    Example:
      echo '4 9268 86 46 4663' | typobeam keypad predict
    """
    from typobeam.formats.output.writers import print_lines
    from typobeam.formats.storage.files import STDIN
    from typobeam.formats.text.lines import stream_lines
    from typobeam.keyboards.keypad import predictor
    from typobeam.store.keypad import load_keypad

    dictionary, choose = load_keypad(models, language, method)
    unmatched = 0
    for lines in stream_lines(STDIN):
        for reject in lines.rejects:
            _log.warning("stdin, line %d: %s.", reject.line, reject.reason)
        words, marked = predictor.predict(dictionary, choose, lines.text)
        print_lines(words)
        unmatched += marked
    if unmatched:
        _log.warning("No word matches the digits in brackets (%s in all).", f"{unmatched:,}")


@command.command(cls=PipelineCommand)
@_corpora
@click.option(
    "--partitions",
    type=click.IntRange(2, 1000),
    default=10,
    metavar="N",
    help="How many disjoint trials to cut the text into.  [default: 10]",
)
@_rules
@click.option(
    "--seed", type=click.IntRange(0, 2**32), default=0, metavar="S", help="Deals other partitions."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@click.option("-o", "--output", metavar="DIR", help="Keep each partition's scores in this folder.")
@reading_options
@runner_options
def evaluate(
    patterns: tuple[str, ...],
    as_json: bool,
    output: str | None,
    read_settings: ReadSettings,
    runner: Runner,
    **trials: int,
) -> None:
    """Compare the methods, training on 90% of each partition and testing on the rest.

    Accuracy is the percentage of known words offered first, with its standard deviation and again
    with unknown words counted wrong. Cycles are presses of the next-word key per 100 known words.
    p is from a paired t-test against the method `frequency`.

    \b
    Example:
      typobeam keypad evaluate messages.txt --partitions 5
    """
    from typobeam.formats.input.sources import open_sources

    sources = open_sources(patterns, read_settings)
    from typobeam.pipelines import keypad

    with tempfile.TemporaryDirectory(prefix="typobeam-") as scratch:
        folder = f"{scratch}/scores" if output is None else output
        summary = keypad.evaluate(sources, keypad.Trials(**trials), folder, runner)
    if as_json:
        click.echo(json.dumps(summary, indent=2))
    else:
        rows = [{name: _rounded(name, value) for name, value in row.items()} for row in summary]
        print_table(pa.Table.from_pylist(rows).to_reader())


def _rounded(name: str, value: object) -> object:
    if not isinstance(value, float):
        return "-" if value is None else value
    return f"{value:.2g}" if name == "p" else f"{value:.2f}"
