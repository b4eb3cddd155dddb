import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.keyboards.chords.logs import (
    MICROWRITER,
    PASSAGE,
    changes,
    clock,
    decode,
    evtest,
    log,
    qmk,
    reasons,
    typed,
    zmk,
)
from typobeam.errors import TypobeamError

TEXT = "\n".join(PASSAGE) + "\n"
EVTEST_BANNER = """Input driver version is 1.0.1
Input device ID: bus 0x3 vendor 0xfeed product 0x0 version 0x111
Input device name: "Keyset"
Supported events:
  Event type 1 (EV_KEY)
{codes}Key repeat handling:
  Repeat type 20 (EV_REP)
    Repeat code 0 (REP_DELAY)
      Value    250
Properties:
Testing ... (interrupt to exit)
""".format(codes="    Event code 2 (KEY_1)\n" * 300)


def masks(spell, start=1000):
    return "".join(spell(start + 300 * n, MICROWRITER[c]) + "\n" for n, c in enumerate(TEXT))


def states():
    down = 0
    for _, key, _ in changes(TEXT):
        down ^= 1 << key
        yield f"{down}\n"


def noisy_zmk(time, key, pressed):
    repeat = f"[{clock(time)},300] <dbg> zmk: zmk_keymap_apply_position_state: position: {key}"
    return f"\x1b[0m{zmk(time, key, pressed)}\x1b[0m\r\n\x1b[0m{repeat}, pressed: true\x1b[0m"


def repeating_evtest(time, key, pressed):
    return "a" + evtest(time, key, pressed) + (f"\n{evtest(time + 50, key, 2)}" if pressed else "")


LOGS = {
    "qmk": log(qmk, TEXT),
    "qmk across a wrap": log(qmk, TEXT, 65536 - 3050),
    "qmk, older": log(
        lambda t, k, p: (
            f"KL: kc: 0x0004, col: {k}, row: 0, pressed: {p:d}, time: {t}, interrupt: 0"
        ),
        TEXT,
    ),
    "qmk with no time": log(lambda t, k, p: f"KL: kc: 4, col: {k}, row: 0, pressed: {p:d}", TEXT),
    "qmk console": "Looking for devices...\nΨ Console Connected: Maker Pad (FEED:0000:1)\n"
    + log(
        lambda *c: f"\x1b[2m2026-01-05 10:00:00\x1b[0m \x1b[34mMaker:Pad:1\x1b[0m: {qmk(*c)}", TEXT
    ),
    "qmk, ending in the time": log(lambda *change: qmk(*change).partition(", int")[0], TEXT),
    "heat map, quoted": log(lambda t, k, p: f'"0x04","0","{k}","0","{p:d}","0x0","0x0","0"', TEXT),
    "csv of floats": "time_ms,key,pressed\n" + log(lambda t, k, p: f"{t}.0,{k}.0,{p:.1f}", TEXT),
    "hid_listen": "Waiting for device:...\nListening:\n" + log(qmk, TEXT),
    "heat map": log(lambda t, k, p: f"0x0004,0,{k},0,{p:d},0x00,0x00,0", TEXT),
    "heat map, semicolons": log(lambda t, k, p: f"0x0004;0;{k};0;{p:d};0x00;0x00;0", TEXT),
    "zmk": "*** Booting Zephyr OS build 4111 ***\n" + log(noisy_zmk, TEXT),
    "zmk, older": log(lambda *c: zmk(*c, "zmk.zmk_kscan_process_msgq"), TEXT),
    "zmk past 99 hours": log(zmk, TEXT, 100 * 3600000 - 2000),
    "evtest": EVTEST_BANNER + log(repeating_evtest, TEXT),
    "serial": masks(lambda t, m: f"{m}"),
    "serial, labelled": masks(lambda t, m: f"Bits: {m}"),
    "serial, binary": masks(lambda t, m: f"{m:05b}"),
    "serial, unpadded binary": masks(lambda t, m: f"{m:b}"),
    "serial with zeros": masks(lambda t, m: f"{clock(t)} -> {m}\n{clock(t)} -> 0"),
    "serial past midnight": masks(lambda t, m: f"{clock(t % 86400000)} -> {m}", 86398000),
    "serial states": "".join(states()),
    "csv": "time_ms,key,pressed\n" + log(lambda t, k, p: f"{t},{k},{p}", TEXT),
    "csv, continental": "Pressed;Key;Time_MS\n" + log(lambda t, k, p: f"{p:d};{k};{t},5", TEXT),
    "csv of masks": "time_ms,mask\n" + masks(lambda t, m: f"{t},{m}"),
    "jsonl": log(lambda t, k, p: json.dumps({"time_ms": t, "key": k, "pressed": p}), TEXT),
}


@pytest.mark.parametrize("name", LOGS)
def test_one_passage_decodes_alike_in_every_format(name):
    whole = decode(LOGS[name])
    assert (typed(whole), whole["rejects"]) == (PASSAGE, [])
    assert decode(LOGS[name], size=29) == whole


@pytest.mark.parametrize(
    ("write", "banner"),
    [
        (zmk, ""),
        (zmk, "*** Booting Zephyr OS build 4111 ***\n"),
        (qmk, ""),
        (qmk, "Device disconnected.\nWaiting for new device:.\nListening:\n"),
        (evtest, EVTEST_BANNER),
    ],
)
def test_a_reboot_ends_a_line_and_time_never_goes_back(write, banner):
    tables = decode(log(write, PASSAGE[0], 30000) + banner + log(write, PASSAGE[1], 500))
    times = [chord["time_ms"] for chord in tables["chords"]]
    assert (typed(tables), reasons(tables), times) == (PASSAGE, [], sorted(times))


def test_the_computers_clock_reveals_a_pause_of_whole_wraps():
    def stamped(time, *change):
        return f"2026-01-05 {clock(time)[:8]} Maker:Pad:1: {qmk(time, *change)}"

    tables = decode(log(stamped, "one") + log(stamped, "two", 2000 + 2 * 65536))
    assert [(row["typed"], row["time_ms"]) for row in tables["lines"]] == [
        ("one", 1014),
        ("two", 2007 + 2 * 65536),
    ]


def test_devices_stay_apart_and_restart_alone():
    left, right = (
        log(lambda *change, n=n: f"Maker:Pad:{n}: {qmk(*change)}", text, 9000 * n).splitlines()
        for n, text in [(1, "aaaa"), (2, "iiii")]
    )
    lines = [line for pair in zip(left, right, strict=True) for line in pair]
    lines.insert(16, "Ψ Console Disconnected: Maker Pad (FEED:0000:2)")
    assert [
        (row["source"], row["line"], row["typed"]) for row in decode("\n".join(lines))["lines"]
    ] == [
        ("log#Maker:Pad:1", 1, "aaaa"),
        ("log#Maker:Pad:2", 1, "ii"),
        ("log#Maker:Pad:2", 2, "ii"),
    ]


@pytest.mark.parametrize(
    ("write", "message"),
    [(zmk, "--- 12 messages dropped ---"), (evtest, "Event: time 1.0, >>>> SYN_DROPPED <<<<")],
)
def test_dropped_messages_are_counted(write, message):
    lines = [write(*change) for change in changes("at sea")]
    lines[3] = message
    tables = decode("\n".join(lines))
    assert typed(tables) == ["at sea"]
    assert sorted(reasons(tables)) == ["messages dropped", "stuck key"]


@pytest.mark.parametrize("write", [qmk, zmk, lambda *change: evtest(*change).split("\n")[1]])
@pytest.mark.parametrize("ending", ["\n", ""])
@pytest.mark.parametrize("length", [10, 40, 56])
def test_a_torn_line_costs_only_itself(write, ending, length):
    lines = [write(*change) + "\n" for change in changes("at sea")]
    lines[3] = lines[3][:length] + ending
    tables = decode("".join(lines))
    assert typed(tables) == ["at sea"]
    assert [row["line"] for row in tables["rejects"] if "torn" in row["reason"]] == [4]


def test_combos_are_set_aside():
    combo = "KL: kc: 0x0005, col: 254, row: 254, pressed: 1, time:  1900, int: 0, count: 0"
    tables = decode(log(qmk, "at") + combo)
    assert (typed(tables), [row["raw"] for row in tables["rejects"]]) == (["at"], [combo])


def test_a_bad_row_of_a_table_costs_only_itself():
    rows = ['{"time_ms": 1, "mask": 6}', '{"time_ms": "soon", "mask": 2}', "{", '{"mask": 2}']
    tables = decode("\n".join([*rows, '{"time_ms": 9, "mask": 10}']))
    assert (typed(tables), [row["line"] for row in tables["rejects"]]) == (["at"], [2, 3, 4])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("\nDear Ann,\nI am\n12\n", {}, r"line 2: 'Dear Ann,' is not.*qmk.*zmk.*evtest.*serial"),
        ("word\n" * 300, {}, "line 1: 'word' is not from a key log"),
        ("time_ms,button\n1,2\n", {}, "line 1: 'time_ms,button'.*time_ms, key, pressed"),
        (evtest(1, 7, 1), {}, "no key KEY_8. Give --keys"),
        ("".join(qmk(n * 300, 1, True) + "\n" for n in range(30)), {}, "no key ever comes up"),
        (
            "time_ms,key,pressed\n" + log(lambda t, k, p: f"{t / 1000},{k},{p}", TEXT),
            {},
            "as short as a bounce",
        ),
        (LOGS["heat map"], {"rule": "timeout"}, "no times"),
        (LOGS["qmk"] + "KL: kc", {"strict": True}, r"log, line \d+: torn"),
    ],
    ids=range(8),
)
def test_errors_name_the_cause(text, options, message):
    with pytest.raises(TypobeamError, match=message):
        decode(text, **options)


@given(
    st.sampled_from(sorted(LOGS)), st.lists(st.tuples(st.integers(0, 1500), st.text(max_size=20)))
)
def test_no_damage_gives_anything_but_tables_or_a_message(name, damage):
    text = LOGS[name][-1500:] if name == "evtest" else LOGS[name][:1500]
    for at, junk in damage:
        text = text[:at] + junk + text[at + len(junk) :]
    with suppress(TypobeamError):
        tables = decode(text)
        assert all(1 <= row["line"] <= len(text.splitlines()) for row in tables["rejects"])
