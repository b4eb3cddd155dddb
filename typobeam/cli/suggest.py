"""`typobeam suggest`."""

import click

from typobeam.cli.shared_options import suggesting_options
from typobeam.cli.terminal import printable
from typobeam.model.options import MAX_STATES, Options


@click.command("suggest")
@click.argument("words_typed", nargs=-1, metavar="[WORD]...")
@click.option(
    "-n",
    "count",
    type=click.IntRange(1, MAX_STATES),
    default=5,
    show_default=True,
    metavar="N",
    help="The most suggestions for a word.",
)
@suggesting_options
def command(
    words_typed: tuple[str, ...], count: int, models: tuple[str, ...], options: Options
) -> None:
    """Print each word and then its likeliest candidates, parted by tabs.

    With no WORD, words come from stdin, one a line.

    \b
    Example:
      typobeam suggest -n 3 recieve tommorow
    """
    from typobeam.pipelines.filtering import suggestions

    for rows in suggestions([printable(word) for word in words_typed], count, models, options):
        click.echo(
            "".join("\t".join(map(printable, row)) + "\n" for row in rows).encode(), nl=False
        )
