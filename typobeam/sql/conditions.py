"""Test edits against a user's condition in SQL."""

import duckdb
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from typobeam.errors import TypobeamError
from typobeam.sql.failures import explained


def meets(condition: str, edits: pa.Table, lines: pa.Table) -> NDArray[np.bool_]:
    """Tell which edits meet a condition on their own columns and those of their `row` in `lines`.

    A column of the input that is named like one of `edits` gets the prefix `input_`.
    """
    table = edits.drop_columns("row")
    taken = {name.lower() for name in table.column_names}
    for name in lines.column_names:
        if name not in ("source", "line", "typed", "corrected"):
            renamed = name
            while renamed.lower() in taken:
                renamed = f"input_{renamed}"
            taken.add(renamed.lower())
            table = table.append_column(renamed, lines[name].take(edits["row"]))
    try:
        with explained(), duckdb.connect(config={"threads": 1}) as connection:
            rows = connection.from_arrow(table).set_alias("edits")
            test = duckdb.SQLExpression(condition)
            # A filter refuses windows and aggregates, whose value would depend on the batch.
            rows.filter(test)
            answer = rows.select(test.cast(duckdb.sqltype("BOOLEAN"))).to_arrow_table()
    except TypobeamError as error:
        names = ", ".join(table.column_names)
        raise TypobeamError(
            f"--where: {str(error).rstrip('.')}. The columns are {names}."
        ) from None
    if answer.shape != (len(edits), 1):
        raise TypobeamError("--where must be true or false for each edit.")
    return np.asarray(answer[0].fill_null(False))
