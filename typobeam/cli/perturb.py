"""`typobeam perturb`."""

import time
from typing import Any

import click

from typobeam.cli.shared_options import (
    PipelineCommand,
    formula_option,
    model_options,
    reading_options,
    runner_options,
)
from typobeam.formats.input.settings import ReadSettings
from typobeam.pipelines.runtime.runner import Runner


@click.command("perturb", cls=PipelineCommand)
@click.argument("inputs", metavar="[INPUT]...", nargs=-1)
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    help="A folder, or a file such as .tsv, .jsonl.gz, .parquet or .txt.  [default: stdout]",
)
@click.option(
    "--rate", default=0.05, show_default=True, metavar="R", help="The share of words to hit."
)
@click.option(
    "--seed", default=0, show_default=True, metavar="S", help="The same seed makes the same typos."
)
@click.option("--spaces", is_flag=True, help="Also add, drop and mistype spaces.")
@click.option(
    "--copies", default=1, show_default=True, metavar="N", help="Mistype each row this many times."
)
@model_options
@reading_options
@formula_option
@runner_options
def command(
    inputs: tuple[str, ...],
    output: str | None,
    models: tuple[str, ...],
    language: str,
    read_settings: ReadSettings,
    runner: Runner,
    **noise: Any,
) -> None:
    """Make typos in clean text, as the model's confusions say that people do.

    INPUT is a file, a glob or a folder; with none, text comes from stdin.

    \b
    Examples:
      typobeam perturb clean.txt -o pairs.tsv --rate 0.1 --seed 1
      typobeam perturb words.txt -o typos.csv --rate 1 --copies 5
    """
    from typobeam.formats.input.sources import open_sources
    from typobeam.model.noise.perturbation import Noise

    started, checked, sources = (
        time.monotonic(),
        Noise(**noise),
        open_sources(inputs, read_settings, sample=True),
    )
    from typobeam.pipelines.perturb import perturb_sources
    from typobeam.pipelines.runtime.progress import summarize

    totals = perturb_sources(sources, output, models, language, checked, runner)
    names = "pairs", "words", "mistyped_words", "rejects"
    summarize(started, **{name: totals[name] for name in names})
