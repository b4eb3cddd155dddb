from itertools import combinations
from types import SimpleNamespace
from xml.etree import ElementTree

from typobeam.cli.terminal import printable
from typobeam.formats.output.trellis import draw_trellis

SVG = "{http://www.w3.org/2000/svg}"
FIELDS = ("start", "stop", "word", "kind", "posterior", "chosen")
TEXT = "thr e xercise istoo"
STATES = [
    (0, 3, "the", "non-word", 0.8, True),
    (0, 5, "three", "merge", 0.2, False),
    (4, 5, "e", "keep", 0.1, False),
    (4, 13, "exercise", "merge", 0.7, True),
    (6, 13, "exercise", "non-word", 0.3, False),
    (14, 19, "is too", "split", 1.0, True),
]


def draw(text, states):
    states = [SimpleNamespace(**dict(zip(FIELDS, state, strict=True))) for state in states]
    for state in states:
        state.confidence = None if state.kind == "keep" else state.posterior / 2
    return draw_trellis(text, states, printable)


def classes(svg, tag):
    return [element.get("class") for element in svg.iter(SVG + tag)]


def test_states_are_linked_only_where_one_ends_and_the_next_begins():
    svg = ElementTree.fromstring(draw(TEXT, STATES))
    headings = [text.text for text in svg.iter(SVG + "text") if text.get("class") == "typed"]
    assert headings == TEXT.split()
    # the-e, three-exercise, e-exercise and exercise-is too; then the winning path's two.
    assert classes(svg, "path") == ["link"] * 4 + ["link chosen"] * 2
    won = [group[1].text for group in svg.iter(SVG + "g") if "chosen" in group.get("class")]
    assert sorted(won) == ["exercise", "is too", "the"]


def test_boxes_never_overlap_and_merges_span_their_words():
    groups = ElementTree.fromstring(draw(TEXT, STATES)).iter(SVG + "g")
    boxes = {g[2].text: [float(g[0].get(n)) for n in ("x", "y", "width")] for g in groups}
    for (x, y, width), (x2, y2, width2) in combinations(boxes.values(), 2):
        assert y != y2 or x + width < x2 or x2 + width2 < x
    merged, first, second = (boxes[label] for label in ("merge 0.100", "0.400", "keep"))
    assert (merged[0], merged[0] + merged[2]) == (first[0], second[0] + second[2])


def test_typed_text_stays_text(browser, tmp_path):
    text = "teh </text><script>alert(1)</script> ]]> &amp; \x1b[2J\x00\ufffe"
    path = tmp_path / "trellis.svg"
    path.write_text(draw(text, [(0, 3, "<the>", "non-word", 1.0, True)]), encoding="utf-8")
    look = """{
        foreign: page.querySelectorAll("script, parsererror").length,
        texts: [...page.querySelectorAll("text")].slice(0, 2).map(text => text.textContent),
        fits: page.querySelector(".typed").getBBox().x > 0,
    }"""
    shown = r"teh </text><script>alert(1)</script> ]]> &amp; \x1b[2J\x00\ufffe"
    assert browser(path, look) == {"foreign": 0, "texts": [shown, "<the>"], "fits": True}
