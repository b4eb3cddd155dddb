from collections import Counter
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.keyboards.chords.logs import MICROWRITER, decode, qmk, typed
from typobeam.errors import TypobeamError
from typobeam.keyboards.chords.layout import parse_layout
from typobeam.keyboards.chords.slips import layout_slips, slip_kind
from typobeam.store.layouts import LAYOUT_NAMES, load_layout

OWN = """
keys = ["left right", "foot"]
[aliases]
foot = ["r3c7", 40]
[chords]
"å" = "left"
b = ["right", "left right"]
space = 4
"""


def test_the_built_in_layouts():
    assert load_layout("microwriter").masks == MICROWRITER
    engelbart, artsey = load_layout("engelbart"), load_layout("ARTSEY")
    assert "".join(map(engelbart.written, range(1, 32))) == "abcdefghijklmnopqrstuvwxyz,.;? "
    assert [artsey.names(artsey.masks[c]) for c in "bz \b"] == ["E+O", "A+R+T+S", "E+Y+I+O", "R+E"]


def test_a_users_layout(tmp_path):
    (tmp_path / "own.toml").write_text(OWN, encoding="utf-16")
    layout = load_layout(str(tmp_path / "own.toml"))
    rows = [f"{100 * n},{key},{1 - n % 2}" for n, key in enumerate(["LEFT", 0, 40, "r3c7", 1, 1])]
    assert typed(decode("\n".join(["time_ms,key,pressed", *rows]), layout)) == ["å b"]
    assert typed(decode("3\n5\n", layout)) == ["b\u2805"]


def chords(layout, text):
    """Log chords such as "AE" as masks."""
    keys = layout.keys
    return "".join(f"{sum(1 << keys.index(key) for key in chord)}\n" for chord in text.split())


@pytest.mark.parametrize("size", [1, None])
def test_artsey_has_enter_punctuation_and_shifts(size):
    artsey, ardux = load_layout("artsey"), load_layout("ardux")
    text = (
        "ERTS I AYI YIO AY EYIO ERTS AO AE RY A AE R RY T TI AE AYIO S ERTS S AI AYIO O ERTS RE Y"
    )
    assert typed(decode(chords(artsey, text), artsey, size)) == ["I'm, ?", "A", "Rt!", "Ss.y"]
    assert typed(decode(chords(ardux, "A AY AI AE"), ardux)) == ["a.,\u2811"]


def test_a_chord_may_type_a_whole_word():
    layout = parse_layout(OWN + '"the " = "left foot"\nshift = 6\nbackspace = 7', "own.toml")
    tables = decode("6\n5\n2\n4\n5\n7\n2\n", layout)
    assert typed(tables) == ["The b theb"]
    assert tables["chords"][1]["symbol"] == "the "
    assert {len(row["typed"]) for row in layout_slips(layout).to_pylist()} == {0, 1}


def test_keys_can_be_renamed():
    layout = load_layout("engelbart").with_keys(["r0c9", "r0c0"])
    assert typed(decode(f"{qmk(0, 0, True)}\n{qmk(90, 0, False)}", layout)) == ["b"]
    with pytest.raises(TypobeamError, match="distinct"):
        layout.with_keys(["a", "A"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("space = 4", "space = 1", "already types"),
        ("space = 4", "space = 8", "mask of 3 keys"),
        ("space = 4", '"a\\tb" = 4', "is not printable text"),
        ("space = 4", 'c = "nose"', "'nose' is not one of the keys"),
        ("space = 4", "space 4", "line 8"),
        ("[chords]", "[chord]", "found 'chord'"),
        ('"foot"]', '"left"]', "different keys"),
    ],
)
def test_a_bad_layout_is_explained(old, new, message):
    with pytest.raises(TypobeamError, match=f"own.toml: .*{message}"):
        parse_layout(OWN.replace(old, new), "own.toml")


@given(st.integers(0, len(OWN)), st.integers(0, 12), st.text('[]"= 1.a\n{}', max_size=4))
def test_any_layout_that_is_accepted_has_a_prior(at, length, junk):
    with suppress(TypobeamError):
        layout = parse_layout(OWN[:at] + junk + OWN[at + length :], "own.toml")
        assert all(0 < row["probability"] < 0.1 for row in layout_slips(layout).to_pylist())


@pytest.mark.parametrize("name", LAYOUT_NAMES)
def test_slips_are_probabilities_per_intended_character(name):
    totals = Counter()
    for row in layout_slips(load_layout(name)).to_pylist():
        assert row["typed"] not in ("\n", "\b", row["intended"])
        totals[row["intended"]] += row["probability"]
    assert totals["e"] == pytest.approx(0.0212) == totals["."]
    assert totals[" "] == pytest.approx(0.0065)


def test_near_chords_are_likelier_and_cells_are_evidence():
    slips = layout_slips(load_layout("artsey")).to_pylist()
    chance = {row["typed"]: row["probability"] for row in slips if row["intended"] == "f"}
    with_s, all_keys = "\u280b", "\u28ff"
    assert chance["d"] > chance[with_s] > chance["m"] > chance[all_keys] > 0


def test_kinds_of_slip():
    artsey = load_layout("artsey")
    kinds = [slip_kind(artsey, *map(artsey.masks.get, pair)) for pair in ["fa", "af", "ae", "se"]]
    assert kinds == ["missing", "extra", "adjacent", "other"]
