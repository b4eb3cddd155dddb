"""One self-contained HTML page, drawn from whichever named queries the folders can answer."""

import base64
import hashlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from duckdb import DuckDBPyConnection
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from typobeam.errors import TypobeamError
from typobeam.model.choosing.decisions import LIKE_A_VERDICT
from typobeam.sql.deciding import CONTEXT, pack_corrections
from typobeam.sql.failures import MissingTableError, explained
from typobeam.sql.named import query
from typobeam.sql.rates import rates_by, rates_over

Rows = list[dict[str, Any]]
# These bound the page, whatever the size of the run.
_MOST_LETTERS = 34
_LONGEST_TEXT = 120
# A letter with a smaller share of the errors would fill its row with noise.
_RAREST_LETTER = 0.0002
# Shades are worked out as if each letter had this many more errors, so a rare one stays pale.
_PRIOR_ERRORS = 20


@dataclass(frozen=True)
class HeatMap:
    letters: list[str]
    cells: dict[tuple[str, str], dict[str, Any]]
    shares: dict[tuple[str, str], float]
    """Each cell's smoothed share of its row."""
    left_out: int


def render_report(
    connection: DuckDBPyConnection,
    printable: Callable[[str], str],
    by: str | None = None,
    over: str | None = None,
) -> str:
    """Return the page. `printable` makes control characters visible.

    `by` and `over` name columns of `lines`: one that makes groups, and one that holds times.
    """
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
    groups = None if by is None else rates_by(connection, by)
    timeline = None if over is None else rates_over(connection, over, groups)
    has_edits = any(total["edits"] for total in answer("summary") or ())
    script = environment.get_template("decide.js.j2").render(
        context=CONTEXT, like_a_verdict=LIKE_A_VERDICT
    )
    return environment.get_template("report.html.j2").render(
        answer=answer,
        groups=groups,
        timeline=timeline,
        corrections=pack_corrections(connection) if has_edits else None,
        script=Markup(script),
        # The page allows this script and no other.
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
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
    in_row: Counter[str] = Counter()
    for cell in matrix:
        in_row[cell["intended"]] += cell["count"]
        errors[cell["intended"]] += cell["count"]
        errors[cell["typed"]] += cell["count"]
    fewest = _RAREST_LETTER * errors.total()
    commonest = [letter for letter, count in errors.most_common(_MOST_LETTERS) if count >= fewest]
    cells = {(cell["intended"], cell["typed"]): cell for cell in matrix}
    return HeatMap(
        letters=sorted(commonest, key=lambda letter: (not letter.isalpha(), not letter, letter)),
        cells=cells,
        shares={at: cell["count"] / (in_row[at[0]] + _PRIOR_ERRORS) for at, cell in cells.items()},
        left_out=len(errors) - len(commonest),
    )


def _number(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None else f"{value:,.{decimals}f}"
