"""How fingers slip on a chord keyboard, predicted from its layout alone.

The rates are those of Tarniceriu, Rimoldi and Dillenbourg's typists (220,910 characters). The kinds
of finger error are Sandnes and Huang's: a key missing, one extra, or one pressed for its neighbour.
"""

from collections import defaultdict

import pyarrow as pa

from typobeam.keyboards.chords.layout import Layout
from typobeam.schemas.tables import SLIPS

_SUBSTITUTED, _DELETED, _INSERTED = 0.02, 0.0012, 0.0013
_SPACE_SUBSTITUTED, _SPACE_DELETED, _SPACE_INSERTED = 0.004, 0.0025, 0.00006

_SHARES = {"extra": 0.33, "missing": 0.24, "adjacent": 0.13, "other": 0.3}
# Among `other` slips, each further key that differs makes a chord this much less likely.
_DECAY = 0.25
# A hand falls into shapes it has practised sooner than into those that type nothing.
_UNPRACTISED = {"extra": 0.25, "missing": 1.0, "adjacent": 0.25, "other": 0.01}


def slip_kind(layout: Layout, intended: int, typed: int) -> str:
    """Name how one mask differs from another."""
    missing, extra = layout.positions(intended & ~typed), layout.positions(typed & ~intended)
    if len(missing) + len(extra) == 1:
        return "missing" if missing else "extra"
    if len(missing) == len(extra) == 1 and layout.are_adjacent(missing[0], extra[0]):
        return "adjacent"
    return "other"


def layout_slips(layout: Layout) -> pa.Table:
    """Return the `slips` table: P(typed | intended) for every slip that leaves its line whole."""
    characters = sorted(layout.characters)
    targets = _targets(layout)
    rows = []
    for character in characters:
        is_space = character == " "
        rate = _SPACE_SUBSTITUTED if is_space else _SUBSTITUTED
        for typed, share in _substitutions(layout, character, targets).items():
            rows.append((character, typed, rate * share))
        rows.append((character, "", _SPACE_DELETED if is_space else _DELETED))
    rows += [("", typed, rate) for typed, rate in _insertions(layout, targets).items()]
    return pa.table(list(zip(*rows, strict=True)) or [(), (), ()], schema=SLIPS)


def _targets(layout: Layout) -> list[int]:
    """List the masks a slip may land on. Keys that type no character lie out of the way."""
    used = 0
    for mask, symbol in layout.symbols.items():
        used |= mask if symbol in layout.characters else 0
    masks = (mask for mask in range(1, used + 1) if mask & ~used == 0)
    others = {*layout.masks.keys() - layout.characters, "\ufffd"}
    return [mask for mask in masks if layout.written(mask) not in others]


def _substitutions(layout: Layout, character: str, targets: list[int]) -> dict[str, float]:
    intended = layout.masks[character]
    weights: dict[str, dict[int, float]] = {}
    for mask in targets:
        if layout.written(mask) != character:
            kind = slip_kind(layout, intended, mask)
            practice = 1.0 if mask in layout.symbols else _UNPRACTISED[kind]
            weights.setdefault(kind, {})[mask] = practice * _DECAY ** (mask ^ intended).bit_count()
    possible = sum(_SHARES[kind] for kind in weights)
    shares: dict[str, float] = defaultdict(float)
    for kind, by_mask in weights.items():
        scale = _SHARES[kind] / possible / sum(by_mask.values())
        for mask, weight in by_mask.items():
            shares[layout.written(mask)] += scale * weight
    return shares


def _insertions(layout: Layout, targets: list[int]) -> dict[str, float]:
    weights = {
        layout.written(mask): 1.0 if mask in layout.symbols else _UNPRACTISED["other"]
        for mask in targets
    }
    total = sum(weights.values())
    return {
        typed: _SPACE_INSERTED if typed == " " else _INSERTED * weight / total
        for typed, weight in weights.items()
    }
