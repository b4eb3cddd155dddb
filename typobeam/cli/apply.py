"""`typobeam apply`."""

import logging
import time

import click

from typobeam.cli.arguments import refuse_undecoded
from typobeam.cli.shared_options import (
    PipelineCommand,
    decisions_option,
    formula_option,
    is_runner_chosen,
    runner_options,
)
from typobeam.pipelines.runtime.runner import Runner

_log = logging.getLogger(__name__)


@click.command("apply", cls=PipelineCommand)
@click.argument("folder", metavar="RUN")
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    help="A folder of tables, or any file that `correct` writes.  [default: stdout]",
)
@click.option(
    "--where",
    metavar="SQL",
    help="Make only the edits that meet this condition on `edits` and the input's columns.",
)
@decisions_option
@click.option(
    "--rewrite",
    is_flag=True,
    help="Give back the run's own input, with only the corrected words changed.",
)
@click.option(
    "--force", is_flag=True, help="With --rewrite, replace a folder that is no earlier rewrite."
)
@formula_option
@runner_options
def command(
    folder: str,
    output: str | None,
    where: str | None,
    decisions: str | None,
    rewrite: bool,
    force: bool,
    runner: Runner,
) -> None:
    """Write a run's text again, with only the edits that you choose.

    RUN is a folder made by `typobeam correct -o`. Nothing is decoded again. The page that
    `typobeam report` draws can save a decisions file.

    \b
    Examples:
      typobeam apply run -o fixed.csv --where "confidence > 0.9 AND error <> 'apostrophe'"
      typobeam apply run -o fixed.csv --decisions decisions.csv --rewrite
    """
    from typobeam.formats.output.spreadsheets import formula_guard
    from typobeam.formats.runs.decisions import read_decisions
    from typobeam.formats.runs.stored import Part, open_run
    from typobeam.pipelines.apply.choice import Choice
    from typobeam.pipelines.apply.plain_text import print_applied
    from typobeam.pipelines.runtime.progress import summarize

    started = time.monotonic()
    refuse_undecoded(where or "")
    if force and not rewrite:
        raise click.UsageError("--force goes with --rewrite.")
    if rewrite and formula_guard.escapes:
        raise click.UsageError("--rewrite does not go with --escape-formulas.")
    run, parts = open_run(folder)
    choice = Choice(where, read_decisions(decisions) if decisions else ())
    choice.make(run, run.read(Part("")))  # Finds a fault in the condition before Beam starts.

    if output is None and not (rewrite or is_runner_chosen()):
        totals = print_applied(run, parts, choice)
    else:
        from typobeam.pipelines.apply.job import ApplyJob

        job = ApplyJob(run, parts, choice, runner, [decisions] if decisions else [])
        if rewrite:
            from typobeam.pipelines.apply.rewrite import rewrite_inputs

            totals = rewrite_inputs(job, output, force)
        else:
            totals = job.write(output)
    if decisions and not totals["decided"]:
        _log.warning("%s decides none of the edits of %s.", decisions, folder)
    shown = ["rows", "edits", *["replaced"] * bool(decisions), "undone", "rejects"]
    summarize(started, **{name: totals[name] for name in shown})
