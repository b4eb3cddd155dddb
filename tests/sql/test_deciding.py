"""The report's page of decisions, driven in a real browser."""

import shutil

import pytest

from typobeam.cli.terminal import printable
from typobeam.formats.runs.decisions import read_decisions
from typobeam.sql import connect
from typobeam.sql.report import render_report

LINES = [
    "I {hda|had|non-word|0.5} a {fery|very|non-word|0.6} ride",
    "{Hda|Had|non-word|0.5} {teh|the|non-word|0.99} {Fery|Very|non-word|0.9} left?",
    "I {dont|don't|non-word|0.99} know",
]


@pytest.fixture(scope="module")
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        yield driver.chromium.launch(executable_path=program, args=offline)


@pytest.fixture
def open_page(chromium, tmp_path):
    context, faults = chromium.new_context(viewport={"width": 340, "height": 700}), []

    def start(run):
        (path := tmp_path / "report.html").write_text(
            render_report(connect(run), printable), "utf-8"
        )
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.goto(path.as_uri())
        page.get_by_text("Decide on corrections").click()
        page.wait_for_selector("li:focus")
        return page

    yield start
    context.close()
    assert not faults


def saved(page, path):
    with page.expect_download() as download:
        page.keyboard.press("s")
    download.value.save_as(path)
    return path


def listed(page):
    return page.locator("li del").all_text_contents()


def test_choices_made_by_keyboard_outlast_a_reload_and_are_applied(
    open_page, make_run, typobeam, tmp_path
):
    page = open_page(run := make_run("run", *LINES))
    assert listed(page) == ["hda", "fery", "teh", "dont"]
    page.keyboard.type("referry\nrz")
    page.reload()
    page.wait_for_selector("li:focus")
    assert page.inner_text("#decided") == "66.6% of edits decided, in 2 of 4 corrections"
    decisions = saved(page, tmp_path / "decisions.csv")
    text = typobeam("apply", run, "--decisions", decisions).stdout
    assert text == "I hda a ferry ride\nHda the Ferry left?\nI don't know\n"


def test_search_and_filters_choose_what_is_decided_at_once(open_page, make_run):
    page = open_page(make_run("run", *LINES))
    page.keyboard.type("/VER\na")
    assert listed(page) == ["fery"]
    page.fill("#search", "")
    page.select_option("#error", "apostrophe")
    page.get_by_text("Reject all").click()
    page.select_option("#error", "")
    page.select_option("#state", "undecided")
    assert listed(page) == ["hda", "teh"]


def test_text_stays_text_on_the_page_and_in_the_file(open_page, make_run, tmp_path):
    texts = ["</script><img src=x>", '=1+"1";2', "'@a", "__proto__", "é" * 150]
    page = open_page(make_run("run", *(f"{t} {{{t}|word|non-word|0.5}} {t}" for t in texts)))
    texts.sort()
    assert listed(page) == texts
    page.keyboard.type("e=a\neaccept\neYes\nar")
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    path = saved(page, tmp_path / "decisions.csv")
    assert '"=' not in path.read_text("utf-8")
    verdicts = ["=a", "[accept]", "[Yes]", "accept", "reject"]
    assert read_decisions(str(path)) == tuple(zip(texts, ["word"] * 5, verdicts, strict=True))


def test_a_file_from_a_spreadsheet_is_loaded_and_a_bad_one_is_not(open_page, make_run, tmp_path):
    page, path = open_page(make_run("run", *LINES)), tmp_path / "sheet.csv"
    rows = "March\r\n\r\nDecision;Typed;Corrected\r\nREJECT;dont;don’t\r\ncafé;cafe;cage\r\n"
    path.write_bytes((rows + "nO;teh;the\r\n").encode("cp1252"))
    page.set_input_files("#file", path)
    page.get_by_text("sheet.csv was not loaded: row 6").wait_for()
    path.write_bytes(rows.encode("cp1252"))
    page.set_input_files("#file", path)
    page.get_by_text("2, of which 1 concern this run").wait_for()
    assert page.locator("li.reject del").all_text_contents() == ["dont"]
    assert read_decisions(str(saved(page, tmp_path / "again.csv"))) == read_decisions(str(path))
