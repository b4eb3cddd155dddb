"""`typobeam report`"""

import click

from typobeam.cli.arguments import refuse_undecoded
from typobeam.cli.terminal import printable
from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import new_file
from typobeam.sql.connection import connect
from typobeam.sql.interrupts import interruptibly
from typobeam.sql.report import render_report


@click.command()
@click.argument("folders", metavar="DIR...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="FILE.html", required=True, help="The page to write.")
@click.option("--by", metavar="COLUMN", help="Compare the groups of rows that this column makes.")
@click.option("--over", metavar="COLUMN", help="Draw the rate of errors over this column's times.")
def command(folders: tuple[str, ...], output: str, by: str | None, over: str | None) -> None:
    """Draw the error patterns in output folders as one HTML page that works offline.

    The page has a section for each thing that the folders' tables can tell. For a corrected run,
    it also lists the corrections to accept or reject, and saves a file for `typobeam apply`.

    \b
    Examples:
      typobeam report run -o report.html
      typobeam report run --by team --over opened -o report.html
    """
    refuse_undecoded(by or "", over or "")
    if not output.lower().endswith((".html", ".htm")):
        raise TypobeamError(f"{output}: the report is a web page; end its name with .html.")
    connection = connect(*folders)
    page = interruptibly(connection, lambda: render_report(connection, printable, by, over))
    with new_file(output) as file:
        file.write(page.encode())
