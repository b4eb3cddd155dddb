"""`typobeam tune`."""

import click

from typobeam.cli.shared_options import decoding_options, pair_options
from typobeam.formats.input.settings import ReadSettings
from typobeam.model.options import Options


@click.command("tune")
@click.argument("pairs", metavar="PAIRS...", nargs=-1, required=True)
@click.option("-o", "--output", required=True, metavar="DIR", help="The model folder to write.")
@decoding_options
@pair_options
def command(
    pairs: tuple[str, ...],
    output: str,
    models: tuple[str, ...],
    options: Options,
    read_settings: ReadSettings,
    typed: str | None,
    intended: str | None,
) -> None:
    """Fit the ranker to your own text, from a few hundred rows that you have corrected.

    Include the rows that needed no correction, in their usual share. Prints the words that are
    wrong before and after, each row having been held out of the fit that corrected it.

    \b
    Example:
      typobeam tune corrected-rows.tsv -o tuned
      typobeam correct tickets.csv -m tuned
    """
    from typobeam.store.tuning import TuneJob, tune_ranker

    trial = tune_ranker(TuneJob(pairs, output, models, options, read_settings, typed, intended))
    click.echo(f"{len(trial.before):,} held-out rows, {trial.words:,} words")
    click.echo(f"{'':9}{'wrong':>7}{'percent':>9}{'broken':>8}")
    totals = {
        "as typed": (trial.typed, 0),
        "before": trial.before.sum(0),
        "after": trial.after.sum(0),
    }
    for name, (wrong, broken) in totals.items():
        click.echo(f"{name:9}{wrong:7,}{100 * wrong / trial.words:9.2f}{broken:8,}")
    if trial.gains:
        click.echo("Tuning helps. Name the folder after your other -m.")
    else:
        click.echo("Tuning shows no gain beyond chance, so the folder keeps the ranker as it was.")
