"""Gather the report's rates of errors: for each group of rows, and over time."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from math import ceil, floor, log10
from typing import Any

import pyarrow.compute as pc
from duckdb import DuckDBPyConnection

from typobeam.errors import TypobeamError
from typobeam.sql.named import query

Row = dict[str, Any]

_MOST_GROUPS, _MOST_SERIES, _MOST_PERIODS = 24, 6, 120
# Each unit's length in seconds, and how its periods are labelled.
_UNITS = {
    "minute": (60, "%Y-%m-%d %H:%M"),
    "hour": (3600, "%Y-%m-%d %H:00"),
    "day": (86_400, "%Y-%m-%d"),
    "week": (604_800, "%Y-%m-%d"),
    "month": (2_629_800, "%Y-%m"),
    "year": (31_557_600, "%Y"),
}
# With fewer words than this in a period, the intervals would be too wide to show a trend.
_FEWEST_WORDS = 1000


@dataclass(frozen=True)
class Groups:
    """The largest groups, with the highest rate first."""

    column: str
    rows: list[Row]
    left_out: int
    top: float
    """The end of the axis."""
    distinctive: dict[str, list[Row]]


@dataclass(frozen=True)
class Timeline:
    """The rate in each period: under None for all rows, and then for the largest groups."""

    column: str
    unit: str
    series: dict[str | None, list[Row]]
    """Each row has a `label`, and its place `x` on the axis in percent."""
    ends: tuple[str, str]
    step: float
    """The width of a period, in percent."""
    top: float
    untimed: int
    """How many rows have no time that can be read."""


def rates_by(connection: DuckDBPyConnection, column: str) -> Groups:
    """Compare the groups of rows that a column makes."""
    rates = query(connection, "rate-intervals", column=column).filter(pc.field("words") > 0)
    rows = rates.sort_by([("words", "descending")])[:_MOST_GROUPS].to_pylist()
    rows.sort(key=lambda row: -row["edits_per_100_words"])
    found = query(connection, "distinctive-corrections", column=column)
    distinctive: dict[str, list[Row]] = {row["value"]: [] for row in rows}
    for row in found.filter(pc.field("value").isin([*distinctive] or [""])).to_pylist():
        distinctive[row["value"]].append(row)
    distinctive = {value: listed for value, listed in distinctive.items() if listed}
    return Groups(column, rows, len(rates) - len(rows), _axis_end(rows), distinctive)


def rates_over(connection: DuckDBPyConnection, column: str, groups: Groups | None) -> Timeline:
    """Follow the rate through time, in periods as short as the run's size allows."""
    minutes = query(connection, "rate-intervals", over=column, unit="minute")
    timed = minutes.filter(minutes["period"].is_valid())
    if not len(timed):
        raise TypobeamError(
            f"--over: the column {column} holds no times that can be read. Write the year first, "
            "as in 2026-03-02 or 2026-03-02 09:30, since 02/03/2026 could be either of two days."
        )
    unit = _unit(timed["period"].to_pylist(), pc.sum(timed["words"]).as_py())
    overall = _periods(connection, over=column, unit=unit)
    series: dict[str | None, list[Row]] = {None: overall}
    if groups and len(groups.rows) > 1:
        largest = sorted(groups.rows, key=lambda row: -row["words"])[:_MOST_SERIES]
        by_value = defaultdict(list)
        for row in _periods(connection, column=groups.column, over=column, unit=unit):
            by_value[row["value"]].append(row)
        series |= {row["value"]: by_value[row["value"]] for row in largest}
    seconds, label = _UNITS[unit]
    times = [row["period"] for row in overall] or [timed["period"][0].as_py()]
    length = (times[-1] - times[0]).total_seconds() + seconds
    rows = [row for listed in series.values() for row in listed]
    for row in rows:
        row["x"] = 100 * ((row["period"] - times[0]).total_seconds() + seconds / 2) / length
        row["label"] = row["period"].strftime(label)
    untimed = pc.sum(minutes["lines"]).as_py() - pc.sum(timed["lines"]).as_py()
    ends = times[0].strftime(label), times[-1].strftime(label)
    return Timeline(column, unit, series, ends, 100 * seconds / length, _axis_end(rows), untimed)


def _periods(connection: DuckDBPyConnection, **parameters: str) -> list[Row]:
    rates = query(connection, "rate-intervals", **parameters)
    rows: list[Row] = rates.filter(
        pc.field("period").is_valid() & (pc.field("words") > 0)
    ).to_pylist()
    return rows


def _unit(times: list[datetime], words: int) -> str:
    span = (times[-1] - times[0]).total_seconds()
    has_clock = any(time.hour or time.minute for time in times)
    days = sum(1 for _ in groupby(time.date() for time in times))
    most = min(_MOST_PERIODS, max(words // _FEWEST_WORDS, min(days + 1, 14)))
    fitting = (
        unit
        for unit, (seconds, _) in _UNITS.items()
        if span / seconds < most and (has_clock or seconds >= _UNITS["day"][0])
    )
    return next(fitting, "year")


def _axis_end(rows: list[Row]) -> float:
    """Round up to a figure that halves neatly. The widest intervals may run off the axis."""
    highs = sorted(row["high"] for row in rows) or [1]
    rates = (row["edits_per_100_words"] for row in rows if row["words"] >= _FEWEST_WORDS)
    highest = max(highs[len(highs) * 9 // 10], *rates, 0.01)
    step = 2 * 10.0 ** floor(log10(highest / 2))
    return float(round(ceil(highest / step) * step, 6))
