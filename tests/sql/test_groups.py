"""Rates for groups of rows and over time."""

import html
import math
import random
import re
from datetime import datetime

import pytest

from typobeam import TypobeamError
from typobeam.cli.terminal import printable
from typobeam.sql import connect, query
from typobeam.sql.groups import reads_a_run
from typobeam.sql.named import named_queries
from typobeam.sql.report import render_report

TEH, ADN = "{teh|the|non-word|0.9} ", "{adn|and|non-word|0.9} "


def test_a_run_has_one_rate_and_no_group_is_cut_off(make_log):
    # The run did not count the dashes as words.
    lines = [(f"user {n}", "", f"{TEH * (n % 2)}a b - c") for n in range(150)]
    connection = connect(make_log(lines, words=525))
    [total] = query(connection, "summary").to_pylist()
    for name in "rate-by", "rate-intervals":
        [row] = query(connection, name).to_pylist()
        assert row["words"] == total["words"] == 525
        assert row["edits_per_100_words"] == total["edits_per_100_words"] == 14.29
    assert len(query(connection, "rate-by", column="user")) == 150


def test_a_group_is_answered_as_if_it_were_the_whole_run(make_log, make_run, counts):
    own = [f"{TEH}cat {{istoo|is too|split|0.6}} Zorb", f"Zorb {{form|from|real-word|0.5}} {ADN}"]
    lines = [("ann", "", line) for line in own] + [("bob", "", f"{ADN}{ADN}Zorb dog")]
    whole, alone = connect(make_log(lines), counts), connect(make_run("ann", *own), counts)
    for name, named in named_queries().items():
        if reads_a_run(named.sql) and not name.startswith("compare"):
            assert query(whole, name, by="user", group="ann") == query(alone, name), name


def test_intervals_cover_the_true_rate_though_errors_come_in_bursts(make_log):
    draw, lines = random.Random(1), []
    for group in range(200):
        for _ in range(100):
            wrong = 5 * (draw.random() < 0.2)
            lines.append((str(group), "", TEH * wrong + "a " * (10 - wrong)))
    rates = query(connect(make_log(lines)), "rate-intervals", column="user").to_pylist()
    assert 180 <= sum(row["low"] <= 10 <= row["high"] for row in rates) <= 197


def test_a_correction_sets_a_group_apart_by_its_log_likelihood_ratio(make_log):
    lines = [("ann", "", TEH * 30 + ADN * 10), ("bob", "", TEH * 5 + ADN * 55)]
    found = query(connect(make_log(lines)), "distinctive-corrections", column="user").to_pylist()
    cells = [(30, 40 * 0.35), (10, 40 * 0.65), (5, 60 * 0.35), (55, 60 * 0.65)]
    g2 = round(2 * sum(seen * math.log(seen / expected) for seen, expected in cells), 1)
    assert [tuple(row.values()) for row in found] == [
        ("ann", "teh", "the", 30, 75, 8.33, g2),
        ("bob", "adn", "and", 55, 91.67, 25, g2),
    ]


def test_times_are_read_only_where_they_are_plain(make_log):
    plain = ["2026-03-02", " 2026/03/02 09:30:00", "2026-03-02T09:30:00Z", "20260302"]
    plain += ["1772443800", "1772443800000"]
    lines = [("ann", time, "a") for time in [*plain, "02/03/2026", "02-03-26", "", None]]
    rates = query(connect(make_log(lines)), "rate-intervals", over="time").to_pylist()
    assert [(row["period"], row["lines"]) for row in rates] == [
        (datetime(2026, 3, 2), 6),
        (None, 4),
    ]


def test_the_report_draws_groups_and_days(make_log):
    lines = [
        ("<i>ann", f"2026-03-0{day}", TEH * day * 5 + "a " * (100 - day * 5)) for day in (1, 2)
    ]
    lines += [("bob", "2026-03-02", ADN * 30 + "a " * 70), ("bob", "soon", "a " * 100)]
    connection = connect(make_log(lines))
    page = render_report(connection, printable, by="user", over="time")
    rates = re.findall(r'<bdi>(.*)</bdi></th>\n.*\n<td class="number rate">(.*)<', page)
    assert rates == [("bob", "15.00"), (html.escape("<i>ann"), "7.50")]
    days = re.findall(r"<title>(2026.*?): ([\d.]+)", page)
    assert days[:2] == [("2026-03-01", "5.00"), ("2026-03-02", "20.00")]
    assert "not drawn: 1." in page and "<del>adn</del> <ins>and</ins> <small>30×" in page
    with pytest.raises(TypobeamError, match=r"user holds no times.*year first"):
        render_report(connection, printable, over="user")
