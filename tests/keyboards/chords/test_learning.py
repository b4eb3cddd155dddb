import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.keyboards.chords.logs import decode, typed
from typobeam.formats.keylogs import FORMATS
from typobeam.keyboards.chords.backspace import apply_backspaces
from typobeam.keyboards.chords.fingers import finger_errors, match_prompts, typeable
from typobeam.keyboards.chords.simulator import simulate
from typobeam.store.layouts import LAYOUT_NAMES, load_layout

MICROWRITER = load_layout("microwriter")


@pytest.mark.parametrize(
    ("strokes", "text", "pairs"),
    [
        ("the cax<t sat", "the cat sat", [("cax", "cat")]),
        ("a hoxse<<<use boat", "a house boat", [("hoxse", "house")]),
        ("hos<use", "house", [("hosse", "house")]),
        ("hose <<<use boat", "house boat", [("hose", "house")]),
        ("thec< cat", "the cat", [("theccat", "the cat")]),
        ("ca <t sat", "cat sat", [("ca", "cat")]),
        ("cx<z<at", "cat", [("cxt", "cat"), ("czt", "cat")]),
        ("the dog<<<horse", "the horse", []),
        ("cat<t", "cat", []),
        ("<<a", "a", []),
    ],
)
def test_mended_slips_become_pairs(strokes, text, pairs):
    assert apply_backspaces(strokes.replace("<", "\b")) == (text, pairs)


@given(st.text("ab \b"))
def test_backspace_works_as_in_an_editor(strokes):
    text = ""
    for stroke in strokes:
        text = text[:-1] if stroke == "\b" else text + stroke
    remaining, pairs = apply_backspaces(strokes)
    assert remaining == text
    assert all(intended in text for _, intended in pairs)


def test_prompts_may_be_shuffled_skipped_and_retyped():
    prompts = [
        typeable(p, MICROWRITER) for p in ["It’s a red-hot Sun!", "Time to go", "Take a coat"]
    ]
    lines = ["tame a coat", "its a redhot sun", "something else", "take a coat", ""]
    expected = ["take a coat", "it's a redhot sun", None, "take a coat", None]
    assert match_prompts(lines, prompts) == expected


def test_finger_errors():
    pair = {"source": "log", "line": 3, "origin": "prompt"}
    pairs = pa.Table.from_pylist([pair | {"typed": "e-t-s-u-\u2822", "intended": "a-e-o-e-e-"}])
    assert [list(row.values())[2:7] for row in finger_errors(MICROWRITER, pairs).to_pylist()] == [
        ["a", "e", "missing", "middle", ""],
        ["e", "t", "extra", "", "ring"],
        ["o", "s", "adjacent", "middle", "ring"],
        ["e", "u", "other", "index", "little"],
        ["e", "\u2822", "extra", "", "command"],
    ]


@pytest.mark.parametrize("name", LAYOUT_NAMES)
@pytest.mark.parametrize(
    "form", [form for form in FORMATS.values() if form.write], ids=lambda form: form.name
)
def test_a_flawless_simulated_typist_is_read_back(name, form):
    layout, line = load_layout(name), "pack my box with five dozen liquor jugs."
    tables = decode("\n".join(form.write(simulate([line], layout, 0, 1))), layout)
    assert (typed(tables), tables["rejects"]) == ([line], [])


def test_the_simulated_typist_slips_as_the_prior_says():
    changes = simulate(["seven eight"] * 500, load_layout("engelbart"), 1, 0)
    lines = typed(decode("\n".join(FORMATS["zmk"].write(changes)), "engelbart"))
    flawless = (1 - 0.0212) ** 10 * (1 - 0.0065) * (1 - 0.0013) ** 11
    assert lines.count("seven eight") / 500 == pytest.approx(flawless, abs=0.05)
