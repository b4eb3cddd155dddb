"""A chord keyboard: where its keys lie, what logs call them and what each chord types."""

import re
import tomllib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from typobeam.errors import TypobeamError
from typobeam.keyboards.chords.shifts import CAPS_LOCK, SHIFT, SHIFT_LOCK, SHIFTS, Shifts, unshifted

MAX_KEYS = 12
ENTER, BACKSPACE = "\n", "\b"
_NAMED_SYMBOLS = {"space": " ", "enter": ENTER, "backspace": BACKSPACE}
_NAMED_SYMBOLS |= {"shift": SHIFT, "shift_lock": SHIFT_LOCK, "caps_lock": CAPS_LOCK}
_CONTROLS = {ENTER, BACKSPACE, *SHIFTS}
_BRAILLE, _DOTS = 0x2800, 8
# Each chord is one character until its line is whole, so words stand in this private plane.
_WORDS = 0xF0000


@dataclass(frozen=True)
class Layout:
    """The key at position `p` is bit `p` of a chord's mask."""

    keys: tuple[str, ...]
    places: tuple[tuple[int, int], ...]
    """The row and column of each key."""
    aliases: dict[str, int]
    """The position of each name by which a log may call a key, in upper case."""
    symbols: dict[int, str]
    """What each mask types: a character, a word, ENTER, BACKSPACE or one of SHIFTS."""
    layers: dict[int, dict[int, str]] = field(default_factory=dict)
    """For the mask of each key that opens a layer while it is held, what the other keys type."""

    @cached_property
    def codes(self) -> dict[int, str]:
        """What each chord types, on any layer. Above its mask, a code has the layer's number."""
        everywhere = {mask: s for mask, s in self.symbols.items() if s in _NAMED_SYMBOLS.values()}
        return self.symbols | {
            self.layer_code(held) | mask: symbol
            for held, symbols in self.layers.items()
            for mask, symbol in (everywhere | symbols).items()
            if not mask & held
        }

    def layer_code(self, held: int) -> int:
        """Return the bits that a held key adds to the code of a chord."""
        return (list(self.layers).index(held) + 1) << len(self.keys) | held

    @cached_property
    def masks(self) -> dict[str, int]:
        """The first chord listed for each symbol."""
        return {symbol: mask for mask, symbol in reversed(self.symbols.items())}

    @cached_property
    def points(self) -> NDArray[np.uint32]:
        """The code point that stands for each possible code in a line of strokes."""
        texts = enumerate(map(self.written, range((len(self.layers) + 1) << len(self.keys))))
        return np.array(
            [_WORDS + mask if text[1:] else ord(text) for mask, text in texts], np.uint32
        )

    @cached_property
    def characters(self) -> set[str]:
        """The symbols that are one character of text."""
        return {symbol for symbol in self.masks if len(symbol) == 1} - _CONTROLS

    @cached_property
    def _special_strokes(self) -> dict[str, str]:
        return {chr(self.points[code]): s for code, s in self.codes.items() if s[1:] or s in SHIFTS}

    def text_of(self, strokes: str, shifts: Shifts) -> str:
        """Spell out the words in a line of strokes, and apply its shifts."""
        special = self._special_strokes
        if shifts == Shifts() and not any(stroke in strokes for stroke in special):
            return strokes
        return "".join(shifts.type(special.get(stroke, stroke)) for stroke in strokes)

    def strokes_for(self, character: str) -> str:
        """Return the chord that types a character, after any shift that it needs, or nothing."""
        if character in self.characters:
            return character
        can_shift = SHIFT in self.masks and unshifted(character) in self.characters
        return SHIFT + unshifted(character) if can_shift else ""

    def written(self, mask: int) -> str:
        """Return a chord's symbol or, if it has none, a Braille cell with a dot for each key."""
        return self.codes.get(mask) or (chr(_BRAILLE + mask) if mask >> _DOTS == 0 else "\ufffd")

    def mask_of(self, character: str) -> int:
        """Undo `written`; 0 for a character that no chord writes."""
        cell = ord(character) - _BRAILLE
        character = self.strokes_for(character)[-1:] or character
        return self.masks.get(character, cell if 0 < cell < 1 << min(_DOTS, len(self.keys)) else 0)

    def positions(self, mask: int) -> list[int]:
        """List the positions of the keys in a mask."""
        return [position for position in range(len(self.keys)) if mask >> position & 1]

    def names(self, mask: int) -> str:
        """Name the keys in a mask, joined by `+`."""
        return "+".join(self.keys[position] for position in self.positions(mask))

    def are_adjacent(self, first: int, second: int) -> bool:
        """Tell whether two positions are neighbours in a row or in a column."""
        (row, column), (other_row, other_column) = self.places[first], self.places[second]
        return abs(row - other_row) + abs(column - other_column) == 1

    def with_keys(self, names: Sequence[str]) -> "Layout":
        """Return this layout with its first keys known in logs by these names, and no others."""
        aliases = {name.upper(): position for position, name in enumerate(names)}
        if len(aliases) != len(names) or len(names) > len(self.keys) or "" in aliases:
            raise TypobeamError(
                f"--keys takes one distinct name for each of {', '.join(self.keys)}, in that order."
            )
        return replace(self, aliases=aliases)


def parse_layout(text: str, source: str) -> Layout:
    """Read a layout from TOML; `source` names it in errors."""
    try:
        return _build(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise TypobeamError(f"{source}: not a layout: {error}.") from None


def _build(document: dict[str, Any]) -> Layout:
    if unknown := document.keys() - {"keys", "aliases", "chords", "layers"}:
        raise ValueError(f"found {min(unknown)!r}, expected keys, [aliases], [chords] and [layers]")
    rows = _rows(document.get("keys"))
    keys = tuple(key for row in rows for key in row)
    places = tuple((row, column) for row, names in enumerate(rows) for column in range(len(names)))
    aliases: dict[str, int] = {}
    for position, (row, column) in enumerate(places):
        names = f"{position}", f"R0C{position}", f"R{row}C{column}", f"BTN_{position}"
        aliases |= dict.fromkeys(names, position)
    aliases |= {key.upper(): position for position, key in enumerate(keys)}
    aliases |= _aliases(_section(document, "aliases"), keys)
    symbols = _symbols(_section(document, "chords"), keys)
    if not set(symbols.values()) - _CONTROLS:
        raise ValueError('[chords] must give each character its keys, as in a = "index middle"')
    layers = {
        1 << _position(key, keys): _symbols(_section(document["layers"], key), keys)
        for key in _section(document, "layers")
    }
    if any(mask & held for held, layer in layers.items() for mask in layer):
        raise ValueError("the chords of a layer must leave out the key that is held for it")
    return Layout(keys, places, aliases, symbols, layers)


def _rows(rows: Any) -> list[list[str]]:
    if not isinstance(rows, list) or not all(isinstance(row, str) for row in rows):
        raise ValueError('keys must list the rows of keys, as in keys = ["thumb index middle"]')
    keys = " ".join(rows).upper().split()
    if not 0 < len(keys) <= MAX_KEYS or len(set(keys)) < len(keys):
        raise ValueError(f"keys must name from 1 to {MAX_KEYS} different keys")
    return [row.split() for row in rows]


def _section(document: dict[str, Any], name: str) -> dict[str, list[Any]]:
    section = document.get(name, {})
    if not isinstance(section, dict):
        raise ValueError(f"{name} must be a section, [{name}]")
    return {key: value if isinstance(value, list) else [value] for key, value in section.items()}


def _aliases(section: dict[str, list[Any]], keys: tuple[str, ...]) -> dict[str, int]:
    aliases: dict[str, int] = {}
    for key, names in section.items():
        position = _position(key, keys)
        for name in names:
            if aliases.setdefault(str(name).upper(), position) != position:
                raise ValueError(f"the alias {name!r} is given to two keys")
    return aliases


def _symbols(section: dict[str, list[Any]], keys: tuple[str, ...]) -> dict[int, str]:
    symbols: dict[int, str] = {}
    for name, chords in section.items():
        symbol = _NAMED_SYMBOLS.get(re.sub(r"\b[ -]\b", "_", name.lower()))
        if symbol is None:
            symbol = unicodedata.normalize("NFC", name)
            if not symbol or not symbol.isprintable():
                raise ValueError(f"{name!r} is not printable text, or {', '.join(_NAMED_SYMBOLS)}")
        for chord in chords:
            if symbols.setdefault(_mask(chord, keys), symbol) != symbol:
                raise ValueError(f"the chord {chord!r} of {name!r} already types something else")
    return symbols


def _mask(chord: Any, keys: tuple[str, ...]) -> int:
    mask = (
        sum({1 << _position(key, keys) for key in chord.split()}) if type(chord) is str else chord
    )
    if type(mask) is not int or not 0 < mask < 1 << len(keys):
        raise ValueError(f"the chord {chord!r} is neither key names nor a mask of {len(keys)} keys")
    return mask


def _position(key: str, keys: tuple[str, ...]) -> int:
    if key not in keys:
        raise ValueError(f"{key!r} is not one of the keys {', '.join(keys)}")
    return keys.index(key)
