"""A simulated typist, for demonstrations and tests. Nothing here was measured on a person."""

import random
from collections import defaultdict
from collections.abc import Iterable, Iterator

from typobeam.keyboards.chords.fingers import typeable
from typobeam.keyboards.chords.layout import BACKSPACE, ENTER, Layout
from typobeam.keyboards.chords.slips import layout_slips
from typobeam.schemas.chords import KeyChange

_ROLL_MS, _HOLD_MS, _GAP_MS, _PAUSE_MS = (0, 30), (70, 160), (120, 400), (6000, 9000)
_BOUNCING, _MENDED = 0.02, 0.25


def simulate(lines: Iterable[str], layout: Layout, slips: float, seed: int) -> Iterator[KeyChange]:
    """Type lines, slipping `slips` times as often as the layout's prior predicts."""
    dice = random.Random(seed)
    chances: dict[str, dict[str, float]] = defaultdict(dict)
    for row in layout_slips(layout).to_pylist():
        chances[row["intended"]][row["typed"]] = slips * row["probability"]
    now = 1000
    for line in lines:
        meant = "".join(map(layout.strokes_for, typeable(line, layout)))
        strokes = "".join(_stroke(character, chances, layout, dice) for character in meant)
        for character in strokes + (ENTER if ENTER in layout.masks else ""):
            changes = sorted(_chord(layout, layout.mask_of(character), now, dice))
            yield from changes
            now = changes[-1].time_ms + dice.randint(*_GAP_MS)
        now += dice.randint(*_PAUSE_MS)


def _stroke(
    character: str, chances: dict[str, dict[str, float]], layout: Layout, dice: random.Random
) -> str:
    """Return what is typed for one character. Some wrong chords are noticed and mended."""
    typed = _draw(chances[character], character, dice)
    if typed not in ("", character) and BACKSPACE in layout.masks and dice.random() < _MENDED:
        typed += BACKSPACE + character
    return _draw(chances[""], "", dice) + typed


def _draw(chances: dict[str, float], otherwise: str, dice: random.Random) -> str:
    if dice.random() >= sum(chances.values()):
        return otherwise
    return dice.choices(list(chances), list(chances.values()))[0]


def _chord(layout: Layout, mask: int, start: int, dice: random.Random) -> Iterator[KeyChange]:
    lifted = start + dice.randint(*_HOLD_MS)
    for position in layout.positions(mask):
        for time, pressed in [(start, True), (lifted, False)]:
            time += dice.randint(*_ROLL_MS)
            yield KeyChange(time, position, pressed)
            if dice.random() < _BOUNCING:
                yield KeyChange(time + 1, position, not pressed, bounce=True)
                yield KeyChange(time + 3, position, pressed, bounce=True)
