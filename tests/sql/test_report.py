import re

import pytest

from typobeam import TypobeamError
from typobeam.cli.terminal import printable
from typobeam.sql import connect
from typobeam.sql.report import render_report

HOSTILE = ["<script>alert(1)</script>", '"><img src=x>', "'; DROP TABLE edits", "=1+1", "x" * 110]
LOOK = """{
    sections: [...page.querySelectorAll("section")].map(section => section.id),
    figures: [...page.querySelectorAll("#summary dd")].map(figure => figure.textContent),
    struck: [...page.querySelectorAll("#corrections-in-context del")].map(edit => edit.textContent),
    heading: page.querySelector("header p").textContent,
    foreign: page.querySelectorAll(
        "script:not(#deciding), img, link, iframe, [src], [href]").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    colours: ["color", "backgroundColor"].map(name => window.getComputedStyle(page.body)[name]),
}"""


def page(*folders):
    return render_report(connect(*folders), printable)


def sections(html):
    return re.findall(r'<section id="([\w-]+)"', html)


def test_the_page_fits_a_phone_in_the_dark_and_keeps_text_as_text(
    typobeam, browser, make_run, counts, keys, evaluation, tmp_path
):
    lines = [f"{text} {{{text}|word|non-word|0.5}} {text}" for text in [*HOSTILE, "\x1b[2J\u202e"]]
    run = make_run('<b>it\'s "ours"', *lines)
    typobeam("report", run, counts, keys, evaluation, "-o", tmp_path / "report.html")
    seen = browser(tmp_path / "report.html", LOOK, width=340, dark=True)
    assert sorted(seen["struck"]) == sorted([*HOSTILE, r"\x1b[2J\u202e"])
    assert run.name in seen["heading"]
    assert seen["foreign"] == seen["overflow"] == 0
    assert {"before-and-after", "finger-errors", "chord-timing", "corpus"} < set(seen["sections"])
    ink, ground = (sum(map(int, re.findall(r"\d+", colour))) for colour in seen["colours"])
    assert ground < 100 < 600 < ink


def test_a_run_alone_on_a_light_desktop(browser, run, tmp_path):
    (tmp_path / "report.html").write_text(page(run), encoding="utf-8")
    seen = browser(tmp_path / "report.html", LOOK)
    assert seen["figures"] == ["4", "3", "14", "6", "42.86", "0.88"]
    assert seen["struck"] == ["Teh", "c at", "cay", "form", "istoo"]
    assert {"confusion-matrix", "error-kinds", "confidence"} < set(seen["sections"])
    assert seen["colours"][1] == "rgb(246, 245, 241)"


def test_the_heat_map_puts_intended_letters_in_rows(typos):
    html = page(typos)
    assert sections(html) == ["confusion-matrix", "letter-errors"]
    assert re.findall(r'scope="col">(.)<', html) == ["a", "e", "s", "∅"]
    cells = re.findall(r"<td.*?</td>", html.partition('scope="row">a<')[2], re.DOTALL)[:4]
    assert [re.sub(r"<[^>]*>", "", cell) for cell in cells] == ["", "", "75", "25"]


def test_a_run_with_no_edits_has_only_its_figures(make_run):
    assert sections(page(make_run("clean", "all is well"))) == ["summary"]
    assert sections(page(make_run("empty"))) == ["summary"]


def test_long_and_varied_text_does_not_swell_the_page(make_run, counts):
    lines = [f"{{{chr(0x4E00 + n) * 3}|{chr(0x5E00 + n)}|non-word|0.5}}" for n in range(2000)]
    lines += ["{teh|the|non-word|0.1} " + "é" * 200_000] * 2
    assert len(page(make_run("wild", *lines), counts).encode()) < 100_000


def test_folders_with_nothing_to_draw_are_refused():
    with pytest.raises(TypobeamError, match="nothing to report"):
        page()


def test_a_letter_seen_once_is_paler_than_a_common_confusion(make_run):
    html = page(make_run("run", "{zat|cat|non-word|1} " + "{dig|dog|non-word|1} " * 50))
    shades = {
        cell: float(heat) for heat, cell in re.findall(r'heat: ([\d.]+).*\s.*"(. typed)', html)
    }
    assert shades["c typed"] < 10 < 90 < shades["o typed"]


def test_the_built_in_model_tells_unknown_words_where_nothing_was_counted(make_run):
    html = page(make_run("run", "the zorbix and the zorbix"))
    assert sections(html) == ["summary", "unknown-words"]
    assert re.findall(r"<td>(\w+)</td>", html) == ["zorbix"]
