import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.keyboards.chords.logs import changes, decode, log, qmk, reasons, typed, zmk
from typobeam.formats.text.lines import Lines
from typobeam.keyboards.chords.keyboard import MAX_LINE_CHORDS
from typobeam.keyboards.chords.timing import RULES, Timing
from typobeam.store.layouts import load_layout
from typobeam.transforms.keylogs import LogDecoder, Typist


def played(score, **options):
    """Decode a score such as "0+1 90-1": at 0 ms key 1 goes down, at 90 ms it comes up."""
    notes = [(int(note[:-2]), int(note[-1]), note[-2] == "+") for note in score.split()]
    return decode("\n".join(zmk(*note) for note in notes), **options)


@pytest.mark.parametrize(
    ("rule", "expected"), [("all-up", [0b1110]), ("first-up", [0b110, 0b1000]), ("timeout", [6, 8])]
)
def test_rolling_into_the_next_chord(rule, expected):
    tables = played("0+1 20+2 100-1 110+3 120-2 200-3", rule=rule)
    assert [chord["mask"] for chord in tables["chords"]] == expected


@pytest.mark.parametrize(
    ("rule", "expected"), [("all-up", "a"), ("first-up", "a"), ("timeout", "eo")]
)
def test_a_late_finger(rule, expected):
    assert typed(played("0+1 90+2 200-1 210-2", rule=rule)) == [expected]


@pytest.mark.parametrize(
    ("score", "expected"),
    [
        ("0+1 1-1 3+1 90-1", "e"),
        ("0+1 90-1 92+1 95-1", "e"),
        ("0+1 50-1 51+1 90-1", "e"),
        ("0+1 90-1 150+2 152-2", "e"),
        ("0+1 90-1 110+1 190-1", "ee"),
        ("0+1 10+2 7000-1 7010-2 7300+1 7400-1", "ae"),
    ],
)
def test_bounce_and_long_holds_type_nothing_more(score, expected):
    tables = played(score)
    assert (typed(tables), reasons(tables)) == ([expected], [])


def test_debouncing_can_be_turned_off():
    assert typed(played("0+1 1-1 3+1 90-1", debounce_ms=0)) == ["ee"]


def test_the_chords_table():
    tables = played("100+1 110+2 180-1 190-2 400+0 410+5 500-0 505-5")
    assert [list(chord.values()) for chord in tables["chords"]] == [
        ["log", 1, 100, 6, "a", 90],
        ["log", 1, 400, 33, None, 105],
    ]
    assert typed(tables) == ["a\u2821"]


@pytest.mark.parametrize("rule", RULES)
def test_a_lost_release_spoils_nothing(rule):
    text = "the wizard"
    notes = changes(text)
    for lost in [index for index, note in enumerate(notes) if not note[2]]:
        tables = decode(
            "\n".join(zmk(*note) for note in notes[:lost] + notes[lost + 1 :]), rule=rule
        )
        assert typed(tables) == [text]
        assert reasons(tables) == ["stuck key"]


def test_a_lost_press_spoils_one_chord():
    tables = decode("\n".join(zmk(*note) for note in changes("at sea")[1:]))
    assert (typed(tables), reasons(tables)) == (["ot sea"], ["release without a press"])


def test_a_jammed_key_is_given_up():
    tables = decode("\n".join(zmk(*note) for note in [(0, 4, True), *changes("at sea")]))
    assert typed(tables) == ["uat sea"]
    assert [(row["line"], row["raw"]) for row in tables["rejects"]] == [(1, "little")]


@pytest.mark.parametrize(
    ("pieces", "expected"),
    [
        (["a\n\nb"], ["a", "", "b"]),
        (["a", "b"], ["a", "b"]),
        (["a", "\nb\n"], ["a", "b"]),
        (["a", "\b\bb"], ["a", "b"]),
        (["cat\b\b\b", "cax\bt"], ["cat"]),
    ],
)
def test_lines_end_at_enter_or_a_pause(pieces, expected):
    text = "".join(log(qmk, piece, 10000 * n) for n, piece in enumerate(pieces))
    assert typed(decode(text)) == expected


def test_an_endless_line_is_broken_after_a_space():
    lines = typed(decode("6\n10\n1\n" * MAX_LINE_CHORDS, size=7001))
    assert "".join(lines) == "at " * MAX_LINE_CHORDS
    assert {len(line) for line in lines[:-1]} == {MAX_LINE_CHORDS - 1}


def test_silence_ends_a_live_line():
    decoder = LogDecoder("log", Typist(load_layout("microwriter"), Timing()))

    def feed(text, now):
        lines = pa.array(log(qmk, text, now * 1000).splitlines())
        return decoder.feed(Lines(1, lines, []), now)["lines"]["typed"].to_pylist()

    assert feed("one\n", 10) == []
    assert decoder.wait(10.01)["lines"]["typed"].to_pylist() == ["one"]
    assert feed("two", 20) == []
    assert decoder.wait(24.9) is None
    assert decoder.wait(25.1)["lines"]["typed"].to_pylist() == ["two"]


@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 2, 9, 50, 150, 6000, -900]), st.integers(0, 5), st.booleans())
    ),
    st.sampled_from(RULES),
    st.integers(1, 4),
)
def test_the_result_does_not_depend_on_how_a_log_is_cut(steps, rule, size):
    time, lines = 10**6, [zmk(0, 0, False)]
    for wait, key, pressed in steps:
        time += wait
        lines.append(zmk(time, key, pressed))
    whole, cut = (decode("\n".join(lines), rule=rule, size=size) for size in (None, size))
    assert (cut["lines"], cut["chords"]) == (whole["lines"], whole["chords"])
    assert sorted(cut["rejects"], key=str) == sorted(whole["rejects"], key=str)


@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize(
    ("score", "expected", "rejects"),
    [
        ("0+3 300+0 305+1 380-0 385-1 500-3 600+0 690-0", "7a", []),
        # The layer's key may come up first.
        ("0+4 300+5 350-4 390-5 600+0 690-0", "?a", []),
        ("0+3 150+0 250-0 255-3", "w", []),
        ("0+0 400-0 600+1 690-1", "r", ["no text on the layer of a held key"]),
        ("0+7 300+0 380-0 500-7 600+1 690-1", "r", ["no text on the layer of a held key"]),
        # A release that was lost opens no layer.
        ("0+3 300+0 380-0 600+3 690-3", "sas", ["stuck key"]),
    ],
)
def test_the_layers_of_artsey(score, expected, rejects, size):
    tables = played(score, layout="artsey", size=size)
    assert (typed(tables), reasons(tables)) == ([expected], rejects)


def test_a_chord_that_begins_as_the_last_one_lifts_calls_for_first_up(caplog):
    notes = [(0, "+1"), (20, "+2"), (100, "-1"), (110, "+3"), (120, "-2"), (200, "-3")]
    played(" ".join(f"{400 * n + time}{note}" for n in range(3) for time, note in notes))
    assert "3 of 3 chords overlap the next" in caplog.text and "--rule first-up" in caplog.text
