"""`typobeam correct`."""

import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from typobeam.cli.shared_options import (
    PipelineCommand,
    decoding_options,
    formula_option,
    is_runner_chosen,
    reading_columns_options,
    runner_options,
)
from typobeam.cli.terminal import printable
from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import ReadSettings
from typobeam.model.options import Options
from typobeam.pipelines.runtime.runner import Runner

if TYPE_CHECKING:
    import pyarrow as pa

    from typobeam.formats.input.sources import Source

# A filter that has had less than this to do keeps quiet, like any other in a shell pipe.
_WORDS_WORTH_A_SUMMARY = 10_000


@click.command("correct", cls=PipelineCommand)
@click.argument("inputs", nargs=-1, metavar="[INPUT]...")
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    help="A folder of tables, or a .txt, .csv, .tsv, .jsonl, .json, .parquet or .xlsx file. "
    "Text may be compressed, as in .csv.gz.  [default: stdout]",
)
@click.option(
    "--rewrite",
    is_flag=True,
    help="Give back the same file, or folder of files, with only the corrected words changed.",
)
@click.option(
    "--force", is_flag=True, help="With --rewrite, replace a folder that is no earlier rewrite."
)
@click.option("--diff", is_flag=True, help="Print what --rewrite would change, for patch -p0.")
@click.option(
    "--check", is_flag=True, help="List what --rewrite would change, and exit 1 if there is any."
)
@click.option(
    "--adapt/--no-adapt",
    default=None,
    help="First learn the whole input's terms and habits.  [default: only to rewrite prose]",
)
@click.option("--follow", is_flag=True, help="Keep correcting what is added to a growing file.")
@decoding_options
@reading_columns_options
@formula_option
@runner_options
def command(
    inputs: tuple[str, ...],
    output: str | None,
    rewrite: bool,
    force: bool,
    diff: bool,
    check: bool,
    adapt: bool | None,
    follow: bool,
    models: tuple[str, ...],
    options: Options,
    read_settings: ReadSettings,
    runner: Runner,
) -> None:
    """Correct text, or columns of a table.

    INPUT is a file, a glob or a folder; with none, text comes from stdin. A run with -o that
    was interrupted resumes when the same command is given again.

    \b
    Examples:
      echo 'thank you very mush' | typobeam correct
      typobeam correct examples/tickets.csv --column message -o run
      typobeam correct examples/tickets.csv --rewrite -o fixed.csv
      typobeam correct docs --check
    """
    started = time.monotonic()
    is_plain = read_settings.format in (None, "text") and not (
        read_settings.column or read_settings.delimiter or read_settings.sheet
    )
    is_filter = output is None and not is_runner_chosen()
    is_preview = diff or check
    if is_preview and output is not None:
        raise click.UsageError("--diff and --check write nothing, so they take no -o.")
    if force and not rewrite:
        raise click.UsageError("--force goes with --rewrite.")
    if adapt and follow:
        raise click.UsageError(
            "--adapt needs the whole input, and --follow never has it. "
            "Run typobeam adapt on the log so far, and name its folder with -m."
        )

    def models_for(sources: "Sequence[Source]") -> AbstractContextManager[Sequence[str]]:
        if not (adapt and sources):
            return nullcontext(models)
        from typobeam.pipelines.adapt import adapted_models

        return adapted_models(sources, output, models, options, runner)

    if rewrite or is_preview:
        from typobeam.formats.output.spreadsheets import formula_guard
        from typobeam.formats.rewrite.plan import plan_preview, plan_rewrite

        if follow or formula_guard.escapes:
            raise click.UsageError(
                "--rewrite, --diff and --check go with neither --follow nor --escape-formulas."
            )
        if is_preview:
            plan = plan_preview(inputs, read_settings)
        else:
            plan = replace(plan_rewrite(inputs, output, read_settings), force=force)
        from typobeam.pipelines.rewrite import RewriteJob

        # Documents have a way of learning of their own, which suits them better.
        logs = [source for source in plan.sources if source.format == "text" or not source.is_prose]
        with models_for(logs) as folders:
            job = RewriteJob(
                plan, folders, options, read_settings, runner, learns=adapt is not False
            )
            if is_preview:
                totals = job.preview(_print_diff if diff else _print_places)
            else:
                totals = job.write(output)
        _summarize(started, totals)
        if check and totals["edits"]:
            sys.stdout.flush()
            click.get_current_context().exit(1)
    elif follow:
        from typobeam.pipelines.follow_text import follow_text

        follow_text(inputs, output, models, options, read_settings, runner)
    elif is_filter and is_plain and inputs in ((), ("-",)) and not adapt:
        from typobeam.pipelines.filtering import correct_stdin

        totals = correct_stdin(models, options, read_settings)
        if totals["words"] >= _WORDS_WORTH_A_SUMMARY or totals["rejects"]:
            _summarize(started, totals)
    else:
        from typobeam.formats.input.sources import open_sources
        from typobeam.formats.output.writers import output_suffix

        other_columns = output_suffix(output) != ".txt"
        sources = open_sources(inputs, read_settings, other_columns, sample=True)
        with models_for(sources) as folders:
            if is_filter:
                from typobeam.pipelines.filtering import print_corrected

                totals = print_corrected(sources, folders, options)
            else:
                from typobeam.pipelines.correct import correct_sources

                totals = correct_sources(sources, output, folders, options, read_settings, runner)
        _summarize(started, totals)


def _print_places(source: "Source", changes: "Iterator[pa.Table]") -> None:
    from typobeam.formats.rewrite.previews import places

    for place in places(source, changes):
        click.echo(printable(place))


def _print_diff(source: "Source", changes: "Iterator[pa.Table]") -> None:
    """`patch` needs the file's own bytes, and a terminal must not be sent its control codes."""
    from typobeam.formats.output.writers import standard_output
    from typobeam.formats.rewrite.previews import unified_diff

    lines, stdout = unified_diff(source, changes), standard_output()
    if not stdout.isatty():
        stdout.writelines(lines)
        return
    for line in b"".join(lines).splitlines():
        click.echo(printable(line.decode(errors="backslashreplace").expandtabs()))


def _summarize(started: float, totals: Counter[str]) -> None:
    from typobeam.pipelines.runtime.progress import summarize

    if totals["rejects"] and not totals["rows"]:
        raise TypobeamError("every row was rejected, for the reasons above.")
    summarize(started, **{name: totals[name] for name in ("rows", "words", "edits", "rejects")})
