"""Key logs written by hand, independently of the simulator, and a way to decode them."""

import json

import pyarrow as pa

from typobeam.formats.text.lines import Lines
from typobeam.keyboards.chords.timing import Timing
from typobeam.keyboards.chords.transcriber import join_tables
from typobeam.store.layouts import load_layout
from typobeam.transforms.keylogs import LogDecoder, Typist

_MASKS = [6, 28, 5, 7, 2, 15, 24, 17, 3, 25, 9, 19, 30, 12, 4, 31, 20, 11, 8, 10, 16, 18, 27, 29]
MICROWRITER = dict(zip("abcdefghijklmnopqrstuvwx", _MASKS, strict=True))
MICROWRITER |= {"y": 13, "z": 21, " ": 1, ".": 14, ",": 26, "'": 23, "\n": 22, "\b": 32}
PASSAGE = ["the quick brown fox", "jumps over, it's lazy dogs."]


def changes(text, start=1000):
    """List (time, position, pressed) for text on the Microwriter, a chord every 300 ms."""
    return [
        (start + 300 * index + 100 * (not pressed) + 7 * position, position, pressed)
        for index, character in enumerate(text)
        for pressed in (True, False)
        for position in range(6)
        if MICROWRITER[character] >> position & 1
    ]


def clock(time):
    return f"{time // 3600000:02}:{time // 60000 % 60:02}:{time // 1000 % 60:02}.{time % 1000:03}"


def qmk(time, key, pressed):
    return (
        f"KL: kc: 0x0004, col: {key:2}, row:  0, pressed: {pressed:d}, time: {time % 65536:5}, "
        "int: 0, count: 0"
    )


def zmk(time, key, pressed, where="zmk: zmk_physical_layouts_kscan_process_msgq"):
    state = str(pressed).lower()
    return f"[{clock(time)},273] <dbg> {where}: Row: 1, col: 0, position: {key}, pressed: {state}"


def evtest(time, key, value):
    stamp = f"Event: time {1700000000 + time // 1000}.{time % 1000:03}456, "
    return (
        f"{stamp}type 4 (EV_MSC), code 4 (MSC_SCAN), value 7001e\n"
        f"{stamp}type 1 (EV_KEY), code {key + 2} (KEY_{key + 1}), value {value:d}\n"
        f"{stamp}-------------- SYN_REPORT ------------"
    )


def log(write, text, start=1000):
    return "".join(write(*change) + "\n" for change in changes(text, start))


def decode(text, layout="microwriter", size=None, strict=False, **timing):
    """Decode a log `size` lines at a time, passing the state through JSON between blocks."""
    typist = Typist(load_layout(layout) if isinstance(layout, str) else layout, Timing(**timing))
    lines, parts = text.splitlines(), []
    decoder = LogDecoder("log", typist, strict)
    for start in range(0, len(lines), size or len(lines) or 1):
        block = lines[start : start + size] if size else lines
        parts.append(decoder.feed(Lines(start + 1, pa.array(block), []), 0.0))
        saved, decoder = json.dumps(decoder.save()), LogDecoder("log", typist, strict)
        decoder.restore(json.loads(saved))
    return {name: t.to_pylist() for name, t in join_tables([*parts, decoder.finish()]).items()}


def typed(tables):
    return [row["typed"] for row in tables["lines"]]


def reasons(tables):
    return [row["reason"] for row in tables["rejects"]]
