"""The `typobeam` command: finds the subcommand and turns failures into one line."""

import importlib
import sys

import click

from typobeam import __version__
from typobeam.errors import TypobeamError

# Each is the `command` of the module of that name, imported on use to keep start-up short.
COMMANDS = (
    "count",
    "confusions",
    "correct",
    "suggest",
    "perturb",
    "evaluate",
    "adapt",
    "chords",
    "sql",
    "report",
    "explain",
    "review",
    "keypad",
)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"typobeam.cli.{cmd_name}").command
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def typobeam() -> None:
    """Count corpora, learn how people mistype, and correct text.

    \b
    Example:
      echo 'thank you very mush' | typobeam correct
    """


def main() -> None:
    try:
        typobeam(prog_name="typobeam")
    except TypobeamError as error:
        click.echo(f"typobeam: {error}", err=True)
        sys.exit(2)
