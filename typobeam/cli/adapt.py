"""`typobeam adapt`."""

import time

import click

from typobeam.cli.shared_options import (
    PipelineCommand,
    decoding_options,
    reading_options,
    runner_options,
)
from typobeam.cli.terminal import printable
from typobeam.formats.input.settings import ReadSettings
from typobeam.model.options import Options
from typobeam.pipelines.runtime.runner import Runner

_LISTED = 20


@click.command("adapt", cls=PipelineCommand)
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option("-o", "--output", required=True, metavar="DIR", help="The model folder to write.")
@click.option(
    "--rounds",
    type=click.IntRange(1, 50),
    default=2,
    show_default=True,
    metavar="N",
    help="How many times to read the text.",
)
@decoding_options
@reading_options
@runner_options
def command(
    inputs: tuple[str, ...],
    output: str,
    rounds: int,
    models: tuple[str, ...],
    options: Options,
    read_settings: ReadSettings,
    runner: Runner,
) -> None:
    """Learn how a text was mistyped, and the terms it uses, with no corrections to go by.

    Prints its most frequent misspellings: typed, intended and expected count.

    \b
    Example:
      typobeam adapt examples/noisy.txt -o adapted
      typobeam correct examples/noisy.txt -m adapted
    """
    from typobeam.formats.input.sources import open_sources

    started, sources = time.monotonic(), open_sources(inputs, read_settings)
    from typobeam.pipelines.adapt import adapt_sources
    from typobeam.pipelines.runtime.progress import summarize

    totals, misspellings = adapt_sources(sources, output, models, options, rounds, runner)
    for row in misspellings[:_LISTED].to_pylist():
        click.echo(f"{printable(row['typed'])}\t{printable(row['intended'])}\t{row['count']:.1f}")
    names = "rows", "words", "mistyped_words", "terms", "rejects"
    summarize(started, **{name: totals[name] for name in names})
