"""`typobeam count`."""

import re
from fractions import Fraction
from typing import Any

import click

from typobeam.cli.options import PipelineCommand, reading_options, runner_options
from typobeam.pipelines.runtime.runner import Runner

_WEIGHT = re.compile(r"(?P<pattern>.+)=(?P<weight>\d{1,9}(\.\d{1,6})?|\.\d{1,6})", re.DOTALL)


def _parse_weights(_: Any, __: Any, values: tuple[str, ...]) -> list[tuple[str, Fraction]]:
    weights = []
    for value in values:
        match = _WEIGHT.fullmatch(value)
        if not match or not Fraction(match["weight"]):
            raise click.BadParameter(
                f"{value} should look like notes.txt=2.5: an input, then a weight above 0 "
                "with at most 6 decimals."
            )
        weights.append((match["pattern"], Fraction(match["weight"])))
    return weights


@click.command(cls=PipelineCommand)
@click.argument("patterns", nargs=-1, required=True, metavar="CORPUS...")
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="DIR",
    help="The folder to write. A name ending in .arpa or .arpa.gz gets a smoothed model instead.",
)
@click.option(
    "--order",
    type=click.IntRange(2, 3),
    default=3,
    metavar="N",
    help="The longest n-grams to count.  [default: 3]",
)
@click.option(
    "--min-count",
    type=click.IntRange(1, 10**18),
    default=1,
    metavar="N",
    help="Leave out words and n-grams counted fewer times than this.",
)
@click.option(
    "--weight",
    "weights",
    multiple=True,
    metavar="CORPUS=W",
    callback=_parse_weights,
    help="Multiply the counts from an input by W.",
)
@reading_options
@runner_options
def command(output: str, runner: Runner, **settings: Any) -> None:
    """Count unigrams, bigrams and trigrams: the language model that -m takes.

    A CORPUS is a file, a folder, a glob or - for stdin. It may hold text, a published list of
    counts (Google Books, Norvig, SymSpell, BNC), the output of an earlier count, or an ARPA model.
    If a run is interrupted, the same command resumes it.

    \b
    Examples:
      typobeam count books/ notes.txt.gz -o counts
      typobeam count counts chats.csv --column text --weight chats.csv=5 -o more
      typobeam count counts -o model.arpa
    """
    from typobeam.pipelines.count.job import CountJob

    job = CountJob.open(**settings)

    def count_into(folder: str) -> None:
        job.refuse_models()
        from typobeam.pipelines.count.pipeline import count

        count(job, folder, runner)

    if output.lower().endswith((".arpa", ".arpa.gz")):
        from typobeam.pipelines.count.conversion import export_arpa

        export_arpa(job, output, count_into)
    elif job.corpora.models and job.is_plain_copy:
        from typobeam.pipelines.count.conversion import import_arpa

        import_arpa(job, output)
    else:
        count_into(output)
