"""`typobeam score`."""

import logging
import time
from collections import Counter

import click

from typobeam.cli.count import tokenizer_options
from typobeam.cli.shared_options import (
    PipelineCommand,
    formula_option,
    is_runner_chosen,
    reading_options,
    runner_options,
)
from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import ReadSettings
from typobeam.pipelines.runtime.runner import Runner

# A filter that has had less than this to do keeps quiet, like any other in a shell pipe.
_TOKENS_WORTH_A_SUMMARY = 10_000
# Capitals and attached punctuation make this much of ordinary text unknown to a model of words.
_SUSPECT_UNKNOWN_SHARE = 0.1

_log = logging.getLogger(__name__)


@click.command("score", cls=PipelineCommand)
@click.argument("inputs", nargs=-1, metavar="[INPUT]...")
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    help="A folder of tables, or a file of any kind that correct writes.  [default: stdout]",
)
@click.option(
    "-m",
    "--model",
    "models",
    multiple=True,
    metavar="MODEL",
    help="A folder that count wrote, an ARPA file or a KenLM binary file.  "
    "[default: the built-in model]",
)
@click.option(
    "--language", default="en", show_default=True, metavar="CODE", help="The built-in model to use."
)
@tokenizer_options
@click.option("--min-perplexity", type=float, metavar="P", help="Drop the rows below this.")
@click.option("--max-perplexity", type=float, metavar="P", help="Drop the rows above this.")
@click.option(
    "--print",
    "printed",
    type=click.Choice(["perplexity", "log_prob", "tokens", "unknown", "text"]),
    help="What stdout or a .txt file gets of each row.  [default: perplexity; text for a .txt "
    "file of the rows within bounds]",
)
@reading_options
@formula_option
@runner_options
def command(
    inputs: tuple[str, ...],
    output: str | None,
    models: tuple[str, ...],
    language: str,
    tokenized: bool,
    tokenizer: str | None,
    normalize: str | None,
    min_perplexity: float | None,
    max_perplexity: float | None,
    printed: str | None,
    read_settings: ReadSettings,
    runner: Runner,
) -> None:
    """Score text with an n-gram model, and filter it by perplexity.

    Each row gains log_prob (base 10), tokens, unknown and perplexity. INPUT is a file, a glob or a
    folder; with none, text comes from stdin. A run with -o that was interrupted resumes when the
    same command is given again.

    \b
    Examples:
      echo 'thank you very much' | typobeam score
      typobeam score pages.jsonl.zst -m counts --max-perplexity 800 -o kept.jsonl.zst
      typobeam score pieces.txt -m model.arpa --print log_prob
      typobeam score pages.warc.wet.gz -m en.arpa.bin --tokenizer en.sp.model --normalize ccnet
    """
    from typobeam.formats.input.sources import open_sources
    from typobeam.formats.output.scored_rows import Bounds
    from typobeam.formats.output.writers import output_suffix
    from typobeam.formats.storage.files import is_file
    from typobeam.store.scorers import Scoring

    started = time.monotonic()
    scoring, bounds = (
        Scoring.of(models, language, tokenized, tokenizer, normalize),
        Bounds(min_perplexity, max_perplexity),
    )
    is_text = output_suffix(output) == ".txt"
    if printed and not is_text:
        raise click.UsageError("--print is for stdout and .txt files. Others get every column.")
    printed = printed or ("text" if bounds and output else "perplexity")
    is_plain = read_settings.format in (None, "text") and not (
        read_settings.column or read_settings.delimiter
    )
    is_filter, is_quiet = output is None and not is_runner_chosen(), False
    if is_filter and is_plain and inputs in ((), ("-",)):
        from typobeam.pipelines.score.filtering import score_stdin

        totals = score_stdin(scoring, bounds, printed, read_settings)
        is_quiet = totals["tokens"] < _TOKENS_WORTH_A_SUMMARY and not totals["rejects"]
    elif is_filter:
        from typobeam.pipelines.score.filtering import print_scores

        sources = open_sources(inputs, read_settings, other_columns=False)
        totals = print_scores(sources, scoring, bounds, printed)
    else:
        sources = open_sources(inputs, read_settings, other_columns=not is_text, sample=True)
        from typobeam.pipelines.score.pipeline import score_sources

        totals = score_sources(sources, output, scoring, bounds, printed, read_settings, runner)
    is_cut_by_default = not (tokenized or tokenizer) and any(map(is_file, models))
    if is_cut_by_default and totals["unknown"] > _SUSPECT_UNKNOWN_SHARE * totals["tokens"]:
        _log.warning(
            "%.0f%% of the tokens are unknown. Unless a model's file says otherwise, text is cut "
            "at blanks and keeps its case. If the model's own was in lower case or in pieces, "
            "give --tokenizer words or its tokenizer's file; --tokenized says that all is well.",
            100 * totals["unknown"] / totals["tokens"],
        )
    if not is_quiet:
        _summarize(started, totals)


def _summarize(started: float, totals: Counter[str]) -> None:
    from typobeam.pipelines.runtime.progress import summarize

    if totals["rejects"] and not totals["rows"]:
        raise TypobeamError("every row was rejected, for the reasons above.")
    shown = ["rows", "tokens", "unknown", *["dropped"] * ("dropped" in totals), "rejects"]
    summarize(started, **{name: totals[name] for name in shown})
    if totals["tokens"]:
        perplexity = 10 ** min(-totals["log_prob"] / totals["tokens"], 300)
        _log.info("The perplexity of the whole input is %.6g.", perplexity)
