import re
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from typobeam import TypobeamError
from typobeam.cli.explain import command


def test_the_winning_path_is_starred_and_drawn(typobeam, model, tmp_path):
    picture = tmp_path / "trellis.svg"
    text = "Teh e xercise istoo difficurt"
    shown = typobeam("explain", text, "-m", model, "-o", picture, "-n", 40).stdout.splitlines()
    header = ["typed", "candidate", "kind", "channel", "language", "posterior", "confidence"]
    assert shown[0].split() == header
    assert shown[-1] == "The exercise is too difficult"
    assert re.fullmatch(r" +[+-]\d+\.\d  .+", shown[shown.index("istoo becomes is too:") + 1])
    rows = [
        re.split(r"  +", line[: shown[1].rindex(" ")].strip())
        for line in shown[2 : shown.index("")]
    ]
    assert [row[:4] for row in rows if row[1] == "*"] == [
        ["Teh", "*", "The", "non-word"],
        ["e xercise", "*", "exercise", "merge"],
        ["istoo", "*", "is too", "split"],
        ["difficurt", "*", "difficult", "non-word"],
    ]
    assert all(float(row[-3]) <= 0 and (row[-2] == "pruned" or float(row[-2]) < 0) for row in rows)
    last_word = [float(row[-1]) for row in rows if row[0].endswith("difficurt")]
    assert sum(last_word) == pytest.approx(1, abs=0.01)
    groups = ElementTree.parse(picture).iter("{http://www.w3.org/2000/svg}g")
    drawn = {group[1].text for group in groups if "chosen" in group.get("class")}
    assert drawn == {"The", "exercise", "is too", "difficult"}


def test_escapes_are_shown_as_text(model):
    shown = CliRunner().invoke(command, ["teh cat \x1b]0;x\x07", "-m", model]).stdout
    assert shown.endswith("the cat \\x1b]0;x\\x07\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [([""], "no word"), (["a " * 501], "1,000"), (["\udcff"], "UTF-8"), (["a", "-oa.png"], "SVG")],
)
def test_refusals(model, arguments, message):
    with pytest.raises(TypobeamError, match=message):
        CliRunner().invoke(command, [*arguments, "-m", model], catch_exceptions=False)
