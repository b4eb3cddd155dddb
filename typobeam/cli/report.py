"""`typobeam report`"""

import click

from typobeam.cli.terminal import printable
from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import new_file
from typobeam.sql.connection import connect
from typobeam.sql.interrupts import interruptibly
from typobeam.sql.report import render_report


@click.command()
@click.argument("folders", metavar="DIR...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="FILE.html", required=True, help="The page to write.")
def command(folders: tuple[str, ...], output: str) -> None:
    """Draw the error patterns in output folders as one HTML page that works offline.

    The page has a section for each thing that the folders' tables can tell.

    \b
    Example:
      typobeam report run -o report.html
    """
    if not output.lower().endswith((".html", ".htm")):
        raise TypobeamError(f"{output}: the report is a web page; end its name with .html.")
    connection = connect(*folders)
    page = interruptibly(connection, lambda: render_report(connection, printable))
    with new_file(output) as file:
        file.write(page.encode())
