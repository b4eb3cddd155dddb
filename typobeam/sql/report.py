"""One self-contained HTML page, drawn from whichever named queries the folders can answer."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from duckdb import DuckDBPyConnection
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from typobeam.errors import TypobeamError
from typobeam.sql.failures import MissingTableError, explained
from typobeam.sql.named import query

Rows = list[dict[str, Any]]
# These bound the page, whatever the size of the run.
_MOST_LETTERS = 34
_LONGEST_TEXT = 120
# A letter with a smaller share of the errors would fill its row with noise.
_RAREST_LETTER = 0.0002


@dataclass(frozen=True)
class HeatMap:
    letters: list[str]
    cells: dict[tuple[str, str], dict[str, Any]]
    left_out: int


def render_report(connection: DuckDBPyConnection, printable: Callable[[str], str]) -> str:
    """Return the page. `printable` makes control characters visible."""
    answer = cache(partial(_answer, connection))
    if all(answer(name) is None for name in ("corpus", "letter-errors", "chord-timing")):
        raise TypobeamError(
            "these folders hold nothing to report. Name one made by `typobeam correct`, "
            "`evaluate`, `confusions`, `chords` or `count`."
        )

    def shown(value: object) -> object:
        if isinstance(value, Markup) or not isinstance(value, str):
            return "–" if value is None else value
        return printable(value[:_LONGEST_TEXT]) + "…" * (len(value) > _LONGEST_TEXT)

    environment = Environment(
        loader=PackageLoader(__package__, "page"),
        autoescape=True,
        finalize=shown,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    return environment.get_template("report.html.j2").render(
        answer=answer,
        runs=_select(connection, "FROM runs ORDER BY position"),
        heat=_heat_map(answer("confusion-matrix") or []),
    )


def _answer(connection: DuckDBPyConnection, name: str, **parameters: object) -> Rows | None:
    try:
        rows: Rows = query(connection, name, **parameters).to_pylist()
    except MissingTableError:
        return None
    return rows


def _select(connection: DuckDBPyConnection, sql: str) -> Rows:
    with explained():
        rows: Rows = connection.sql(sql).to_arrow_table().to_pylist()
    return rows


def _heat_map(matrix: Rows) -> HeatMap:
    errors: Counter[str] = Counter()
    for cell in matrix:
        errors[cell["intended"]] += cell["count"]
        errors[cell["typed"]] += cell["count"]
    fewest = _RAREST_LETTER * errors.total()
    commonest = [letter for letter, count in errors.most_common(_MOST_LETTERS) if count >= fewest]
    return HeatMap(
        letters=sorted(commonest, key=lambda letter: (not letter.isalpha(), not letter, letter)),
        cells={(cell["intended"], cell["typed"]): cell for cell in matrix},
        left_out=len(errors) - len(commonest),
    )


def _number(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None else f"{value:,.{decimals}f}"
