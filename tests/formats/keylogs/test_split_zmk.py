"""A split keyboard whose far half has the keys from position 2 on."""

from pathlib import Path

import pytest

from tests.keyboards.chords.logs import clock, decode, log, reasons, typed, zmk

TEXT = "the quick brown fox\n"
TRIGGER = "peripheral_event_work_callback: Trigger key position state change"
FAR = {
    "named": [
        f"{TRIGGER} for KEY",
        "zmk_keymap_apply_position_state: layer: 0 position: KEY, binding name: kp",
    ],
    "named next": [
        f"{TRIGGER} of type 0",
        "zmk_keymap_apply_position_state: layer_id: 0 position: KEY, binding name: kp",
    ],
    "hold-tap": [
        f"{TRIGGER} of type 0",
        "position_state_changed_listener: KEY bubble (no undecided hold_tap active)",
    ],
    "unnamed": [f"{TRIGGER} of type 0"],
}


def split_log(form, text=TEXT, start=1000):
    def write(time, key, pressed):
        far = (f"[{clock(time)},100] <dbg> zmk: {line}" for line in FAR[form])
        return zmk(time, key, pressed) if key < 2 else "\n".join(far).replace("KEY", str(key))

    return log(write, text, start)


@pytest.mark.parametrize("size", [1, 7, None])
@pytest.mark.parametrize("form", ["named", "named next", "hold-tap"])
def test_the_far_half_is_read_where_the_log_names_its_keys(form, size):
    tables = decode(split_log(form), size=size)
    assert (typed(tables), reasons(tables)) == ([TEXT.strip()], [])


def test_a_lost_change_is_put_right_by_the_next_pause():
    damaged = split_log("named", "o").split("\n", 2)[2]
    assert typed(decode(damaged + split_log("named", start=20_000)))[-1] == TEXT.strip()


def test_the_command_reads_the_far_half_or_says_how_to_log_it(typobeam, tmp_path):
    for form in "named", "unnamed":
        Path(tmp_path, form).write_text(split_log(form))
    done = typobeam("chords", "named", "unnamed", "--layout", "microwriter", cwd=tmp_path)
    assert done.stdout.startswith(TEXT)
    assert done.stderr.count("split keyboard's far half") == 1
    assert "unnamed, line 2: a key that the log does not name" in done.stderr
