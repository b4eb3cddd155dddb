"""`typobeam confusions`."""

import time

import click

from typobeam.cli.shared_options import PipelineCommand, pair_options, runner_options
from typobeam.formats.input.settings import ReadSettings
from typobeam.pipelines.runtime.runner import Runner


@click.command("confusions", cls=PipelineCommand)
@click.argument("pairs", nargs=-1)
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write.")
@click.option(
    "--layout", metavar="L", help="A chord layout, by name or file, whose likely slips to add."
)
@click.option(
    "--language",
    default="en",
    show_default=True,
    metavar="CODE",
    help="The pairs' language, for telling which side holds the mistakes.",
)
@pair_options
@runner_options
def command(
    pairs: tuple[str, ...],
    output: str,
    layout: str | None,
    language: str,
    read_settings: ReadSettings,
    typed: str | None,
    intended: str | None,
    runner: Runner,
) -> None:
    """Learn how people mistype from pairs of words or sentences.

    PAIRS are tables with a typed and an intended column, published lists of misspellings, or
    folders written by perturb or chords. With --layout, they may be left out.

    \b
    Example:
      typobeam confusions examples/typos.tsv -o typos
    """
    started = time.monotonic()
    if not pairs and not layout:
        raise click.UsageError("Name some PAIRS, or a --layout.")
    from typobeam.formats.pairs.reader import open_pairs

    files = open_pairs(pairs, read_settings, typed, intended, language)
    from typobeam.pipelines.confusions import learn_confusions
    from typobeam.pipelines.runtime.progress import summarize

    totals = learn_confusions(files, output, layout, language, runner)
    summarize(started, **{name: totals[name] for name in ("pairs", "mistyped_words", "rejects")})
