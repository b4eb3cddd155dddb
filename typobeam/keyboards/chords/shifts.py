"""Applies shift and the locks to the chords that follow them, as a US keyboard would."""

from dataclasses import dataclass

SHIFT, SHIFT_LOCK, CAPS_LOCK = SHIFTS = "⇧", "⇫", "⇪"

_PLAIN, _SHIFTED = "`1234567890-=[]\\;',./", '~!@#$%^&*()_+{}|:"<>?'
_SHIFTING = str.maketrans(_PLAIN, _SHIFTED)
_UNSHIFTING = str.maketrans(_SHIFTED, _PLAIN)


def unshifted(character: str) -> str:
    """Return the character that shift turns into this one."""
    return character.lower().translate(_UNSHIFTING)


@dataclass
class Shifts:
    once: bool = False
    locked: bool = False
    capitals: bool = False

    def type(self, symbol: str) -> str:
        """Take a chord's symbol, and return the text that it adds."""
        if symbol in SHIFTS:
            self.once |= symbol == SHIFT
            self.locked ^= symbol == SHIFT_LOCK
            self.capitals ^= symbol == CAPS_LOCK
            return ""
        first, rest = symbol[0], symbol[1:]
        typed = self._case(first, self.once or self.locked) + self._case(rest, self.locked)
        self.once = False
        return typed

    def _case(self, text: str, is_shifted: bool) -> str:
        text = text.translate(_SHIFTING) if is_shifted else text
        return text.upper() if is_shifted != self.capitals else text
