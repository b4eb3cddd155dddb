"""`typobeam count`."""

import re
import time
from fractions import Fraction
from typing import Any

import click

from typobeam.cli.shared_options import PipelineCommand, reading_options, runner_options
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


def _parse_min_counts(_: Any, __: Any, value: str) -> list[int]:
    counts = re.split(r"\s*,\s*|\s+", value.strip())
    if not all(re.fullmatch(r"0*[1-9][0-9]{0,17}", count) for count in counts):
        raise click.BadParameter(f"{value} should look like 2 or 1,1,2: whole numbers from 1 up.")
    return list(map(int, counts))


def tokenizer_options(command: Any) -> Any:
    """Add the options that say how text is cut into tokens."""
    command = click.option(
        "--normalize",
        type=click.Choice(["ccnet"]),
        help="First prepare the text as cc_net does: lower case, 0 for numbers, and no accents "
        "or line breaks.",
    )(command)
    command = click.option(
        "--tokenizer",
        metavar="characters|FILE",
        help="Cut text into characters, or by a SentencePiece model or a tokenizer.json.  "
        "[default: as a model that is read was cut, or else words]",
    )(command)
    return click.option(
        "--tokenized",
        is_flag=True,
        help="Take each line as one sentence of tokens between blanks, as they stand.",
    )(command)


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
    type=click.IntRange(1, 9),
    metavar="N",
    help="The longest n-grams to count, up to 9.  [default: 3, or that of a model that is read]",
)
@click.option(
    "--min-count",
    default="1",
    metavar="N[,N...]",
    callback=_parse_min_counts,
    help="Leave out what is counted fewer times. Give one for each order, as in 1,1,2; the last "
    "serves for all higher orders.",
)
@click.option(
    "--vocabulary",
    metavar="FILE|N",
    help="Keep the words of a file, or the N commonest, and count all others as <unk>.",
)
@tokenizer_options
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
    """Count n-grams: the language model that -m takes.

    A CORPUS is a file, a folder, a glob or - for stdin. It may hold text, a published list of
    counts (Google Books, Norvig, SymSpell, BNC), the output of an earlier count, or an ARPA model.
    If a run is interrupted, the same command resumes it.

    \b
    Examples:
      typobeam count books/ notes.txt.gz -o counts
      typobeam count counts chats.csv --column text --weight chats.csv=5 -o more
      typobeam count pages.warc.wet.gz --tokenizer characters --order 6 -o letters
      typobeam count pieces.txt --tokenized --order 5 --min-count 1,1,2 -o model.arpa
    """
    from typobeam.formats.ngrams.count_job import CountJob
    from typobeam.formats.ngrams.model_files import is_arpa_name
    from typobeam.pipelines.runtime.progress import summarize

    started = time.monotonic()
    job = CountJob.open(**settings)

    def count_into(job: CountJob, folder: str) -> None:
        job.refuse_models()
        from typobeam.pipelines.count import count

        count(job, folder, runner)

    if is_arpa_name(output):
        from typobeam.formats.ngrams.conversion import export_arpa

        summarize(started, ARPA_lines=export_arpa(job, output, count_into))
    elif job.corpora.models and job.is_plain_copy:
        from typobeam.formats.ngrams.conversion import import_arpa

        summarize(started, **import_arpa(job, output))
    else:
        count_into(job, output)
