"""Make up typo pairs for a language, from its keyboard and its sounds."""

import random
import tomllib
import unicodedata
from collections import defaultdict
from importlib.resources import files

import pyarrow as pa

from typobeam.store.builtin.word_lists import PAIRS, Counts

_PAIRS = 40_000
_WORDS = 20_000
_ROW_OFFSETS = (0, 0.25, 0.75)
_NEIGHBOURING = 1.3


def made_typos(language: str, words: pa.Array, counts: Counts) -> pa.Table:
    """Simulate typos of `words`, which come commonest first. Long and rare words get more."""
    listed, chance = words[:_WORDS].to_pylist(), random.Random(0)
    weights = [len(word) * count**0.8 for word, count in zip(listed, counts, strict=False)]
    typist, pairs = _Typist(language, chance, listed), []
    for word, other in zip(
        *(chance.choices(listed, weights, k=_PAIRS) for _ in range(2)), strict=True
    ):
        if chance.random() < 0.03:
            pairs.append((word + other, f"{word} {other}"))
        elif (typed := typist.mistype(word)) not in ("", word):
            pairs.append((typed, word))
    return pa.table(list(map(list, zip(*pairs, strict=True))), PAIRS)


class _Typist:
    def __init__(self, language: str, chance: random.Random, words: list[str]) -> None:
        known = tomllib.loads((files(__package__) / "languages.toml").read_text("utf-8"))
        profile = known["languages"].get(language, {})
        self.chance, self.letters = chance, "".join(words[:2000])
        self.neighbours = _neighbours(known["keyboards"][profile.get("keyboard", "qwerty")])
        groups = [group.replace("-", "").split("/") for group in profile.get("sounds", "").split()]
        self.sounds = [(a, b) for group in groups for a in group for b in group if a and a != b]
        self.changes: dict[str, list[tuple[str, str]]] = {}

    def mistype(self, word: str) -> str:
        """Make one error: of spelling if the word invites one and chance has it, else of typing."""
        habits = self._habits(word)
        if habits and self.chance.random() < min(0.12 * len(habits), 0.35):
            return self.chance.choice(habits)
        at = self.chance.randrange(len(word))
        head, letter, tail = word[:at], word[at], word[at + 1 :]
        near = self.chance.choice(self.neighbours.get(letter) or self.letters)
        errors = {
            "wrong key": (24, head + near + tail),
            "any letter": (8, head + self.chance.choice(self.letters) + tail),
            "two keys": (12, head + self.chance.choice([near + letter, letter + near]) + tail),
            "added letter": (6, head + self.chance.choice(self.letters) + letter + tail),
            "doubled": (7, head + 2 * letter + tail),
            "dropped": (29, head + tail),
            "swapped": (13, head + tail[:1] + letter + tail[1:]),
            "stray space": (1, f"{head} {letter}{tail}".strip()),
        }
        weights, typed = zip(*errors.values(), strict=True)
        return str(self.chance.choices(typed, weights)[0])

    def _habits(self, word: str) -> list[str]:
        """List the word with a sound-alike, with an accent dropped and with a double undone."""
        if word not in self.changes:
            self.changes[word] = self._possible_changes(word)
        found = []
        for meant, typed in self.changes[word]:
            at = self.chance.choice([word.find(meant), word.rfind(meant)])
            found.append(word[:at] + typed + word[at + len(meant) :])
        return found

    def _possible_changes(self, word: str) -> list[tuple[str, str]]:
        plain = [(letter, unicodedata.normalize("NFD", letter)[0]) for letter in sorted(set(word))]
        changes = [*self.sounds, *plain, *((2 * letter, letter) for letter, _ in plain)]
        return [(meant, typed) for meant, typed in changes if meant != typed and meant in word]


def _neighbours(rows: list[str]) -> dict[str, list[str]]:
    keys = {
        letter: complex(column + offset, row)
        for row, (letters, offset) in enumerate(zip(rows, _ROW_OFFSETS, strict=True))
        for column, letter in enumerate(letters)
        if letter.isalpha()
    }
    neighbours = defaultdict(list)
    for letter, place in keys.items():
        neighbours[letter] = [k for k, at in keys.items() if 0 < abs(at - place) < _NEIGHBOURING]
    return neighbours
