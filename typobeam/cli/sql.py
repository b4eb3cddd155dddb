"""`typobeam sql`"""

import sys

import click

from typobeam.cli.arguments import refuse_undecoded
from typobeam.cli.prompt import Shell, list_queries, parse_parameters
from typobeam.cli.results import PRINTERS
from typobeam.errors import TypobeamError
from typobeam.formats.text.lines import read_lines
from typobeam.sql.connection import connect, save_views
from typobeam.sql.functions import define_functions
from typobeam.sql.named import find_query, set_variables


@click.command()
@click.argument("folders", metavar="[DIR]...", nargs=-1)
@click.option("-c", "--command", "sql", metavar="SQL", help="SQL to run.")
@click.option("--query", "name", metavar="NAME", help="A named query to answer.")
@click.option(
    "--param",
    "assignments",
    metavar="NAME=VALUE",
    multiple=True,
    help="A parameter of the query. SQL reads it with getvariable('NAME'). "
    "by=COLUMN with group=VALUE confines a named query to those rows of a run.",
)
@click.option("--list", "listing", is_flag=True, help="List the named queries and stop.")
@click.option("--show", is_flag=True, help="Print the named query's SQL and stop.")
@click.option("--format", "form", type=click.Choice(list(PRINTERS)), default="table")
@click.option(
    "-m", "--model", "models", multiple=True, metavar="DIR", help="A model for the SQL functions."
)
@click.option(
    "--language",
    metavar="CODE",
    help="Add this built-in model's n-gram tables, and use it in the SQL functions.",
)
@click.option("-o", "--output", metavar="FILE.duckdb", help="Save the views in a DuckDB file.")
def command(
    folders: tuple[str, ...],
    sql: str | None,
    name: str | None,
    assignments: tuple[str, ...],
    listing: bool,
    show: bool,
    form: str,
    models: tuple[str, ...],
    language: str | None,
    output: str | None,
) -> None:
    """Query output folders with DuckDB; each table is a view.

    With no query, SQL comes from a prompt or from standard input. The function correct(text)
    corrects any column that DuckDB can read.

    \b
    Examples:
      typobeam sql run --query top-corrections --param top=10
      typobeam sql run -c 'SELECT kind, count(*) FROM edits GROUP BY kind'
      typobeam sql -c "SELECT correct(message) FROM 'examples/tickets.csv'"
    """
    refuse_undecoded(sql or "", output or "", *assignments)
    if listing:
        return list_queries()
    if sum(choice is not None for choice in (sql, name, output)) > 1:
        raise TypobeamError("give only one of -c, --query and -o.")
    if show:
        if name is None:
            raise TypobeamError("--show needs --query NAME.")
        return click.echo(find_query(name).sql, nl=False)
    if not folders and not language and (name or output):
        raise TypobeamError("name a folder to query, such as one made by `typobeam correct -o`.")
    if output is not None:
        if language or not output.endswith(".duckdb"):
            raise TypobeamError("-o takes a file ending in .duckdb, and no --language.")
        return save_views(folders, output)

    parameters = parse_parameters(assignments)
    shell = Shell(connect(*folders), PRINTERS[form])
    define_functions(shell.connection, models, language or "en")
    if language:
        _add_built_in_tables(shell, language)
    if name is not None:
        return shell.run_named(name, parameters)
    set_variables(shell.connection, parameters)
    if sql is not None:
        return shell.run_sql(sql)
    if sys.stdin.isatty():
        return shell.interact()
    return shell.run_script(line + "\n" for _, line in read_lines("-"))


def _add_built_in_tables(shell: Shell, language: str) -> None:
    from typobeam.store.model_tables import load_ngram_tables

    if ("unigrams",) in shell.connection.execute("SHOW TABLES").fetchall():
        raise TypobeamError("a folder given has n-gram tables of its own; leave out --language.")
    for name, table in load_ngram_tables([], language).items():
        shell.connection.register(name, table)
