"""`typobeam interpolate`."""

import math
import time
from typing import Any

import click

from typobeam.cli.count import tokenizer_options
from typobeam.cli.shared_options import reading_options
from typobeam.formats.input.settings import ReadSettings


def _parse_weights(_: Any, __: Any, value: str | None) -> list[float] | None:
    if value is None:
        return None
    try:
        weights = [float(weight) for weight in value.split(",")]
    except ValueError:
        weights = [math.nan]
    if not (min(weights) > 0 and math.isfinite(sum(weights))):
        raise click.BadParameter(f"{value} should look like 0.7,0.3: numbers above 0.")
    return weights


@click.command("interpolate")
@click.argument("models", nargs=-1, required=True, metavar="MODEL...")
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="OUT",
    help="The folder to write, or a file whose name ends in .arpa or .arpa.gz.",
)
@click.option(
    "--weights",
    metavar="W,...",
    callback=_parse_weights,
    help="One for each model. They are scaled to sum to 1.  [default: equal]",
)
@click.option(
    "--tune", multiple=True, metavar="TEXT", help="Fit the weights to this held-out text."
)
@tokenizer_options
@reading_options
def command(
    models: tuple[str, ...],
    output: str,
    weights: list[float] | None,
    tune: tuple[str, ...],
    tokenized: bool,
    tokenizer: str | None,
    normalize: str | None,
    read_settings: ReadSettings,
) -> None:
    """Merge n-gram models into one, by linear interpolation.

    A MODEL is a folder that count wrote, or an ARPA file. The reading options apply to --tune.

    \b
    Examples:
      typobeam interpolate news chats --tune held-out.txt -o both
      typobeam interpolate news.arpa chats.arpa --weights 0.7,0.3 -o both.arpa
    """
    from typobeam.formats.input.sources import open_sources
    from typobeam.formats.ngrams.tokenizers import Tokenizer
    from typobeam.pipelines.runtime.progress import summarize
    from typobeam.store.interpolation import interpolate

    started = time.monotonic()
    if len(models) < 2:
        raise click.UsageError("name at least two models.")
    if weights and tune:
        raise click.UsageError("--tune fits the weights, so it takes no --weights.")
    if weights and len(weights) != len(models):
        raise click.UsageError(f"--weights has {len(weights)} values for {len(models)} models.")
    held_out = open_sources(tune, read_settings, other_columns=False) if tune else []
    given = Tokenizer.named(tokenizer, tokenized)
    size = interpolate(models, output, weights or [1] * len(models), held_out, given, normalize)
    summarize(started, ngrams=size)
