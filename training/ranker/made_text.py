"""Put slips of the fingers into clean text, and the habits that logs have."""

import random
import re
import string
from bisect import bisect
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate

from rapidfuzz.distance import Postfix, Prefix

from training.sets import Pair

Change = Callable[[str, random.Random], Pair]
"""Turns a word into what is typed and what is meant."""

_WORD = re.compile(r"(?<![^\s(\"])[^\W\d_]+(?:'[a-z]+)?(?=[.,!?)\"]*(?:\s|$))")
_KEYS_ABOVE = {"q": "12", "w": "23", "e": "34", "r": "45", "t": "56", "y": "67", "u": "78"}
_KEYS_ABOVE |= {"i": "89", "o": "90", "p": "0[", "l": ";"}
_MISREAD = [("m", "rn"), ("l", "I"), ("ll", "II"), ("l", "1"), ("o", "0"), ("d", "cl"), ("w", "vv")]
_MISREAD += [("h", "li"), ("s", "5"), ("rn", "m"), ("i", "1"), ("oo", "00")]
_NAME_PARTS = (
    *("get", "set", "user", "file", "list", "map", "type", "name", "state", "error", "event"),
    *("handler", "policy", "status", "request", "key", "value", "time", "new", "max", "class"),
    *("role", "group", "source", "view", "job", "page", "order", "rule", "data", "control"),
)


def changed(lines: Iterable[str], *changes: tuple[Change, float], seed: int = 1) -> list[Pair]:
    """Try each change on a share of the words. Some rows have more errors than others."""
    chance, pairs, rates = random.Random(seed), [], list(accumulate(rate for _, rate in changes))
    for line in lines:
        typed, intended, copied, carelessness = "", "", 0, chance.gammavariate(1.5, 1 / 1.5)
        for word in _WORD.finditer(line):
            drawn = chance.random() / carelessness
            if drawn < rates[-1]:
                change = changes[bisect(rates, drawn)][0]
                between, sides = line[copied : word.start()], change(word[0], chance)
                typed, intended = typed + between + sides[0], intended + between + sides[1]
                copied = word.end()
        pairs.append((typed + line[copied:], intended + line[copied:]))
    return pairs


def _replaced(word: str, changes: Sequence[Pair], chance: random.Random) -> Pair:
    places = [(m, typed) for meant, typed in changes for m in re.finditer(meant, word[1:])]
    if not places or not word[1:].islower():
        return word, word
    found, typed = chance.choice(places)
    return word[: found.start() + 1] + typed + word[found.end() + 1 :], word


def stray_key(word: str, chance: random.Random) -> Pair:
    """Hit a digit or a mark beside the right key."""
    if "'" in word:
        return word.replace("'", chance.choice(';;;"`´')), word
    keys = [(letter, key) for letter, above in _KEYS_ABOVE.items() for key in above]
    beside = [(letter, chance.choice([letter + key, key + letter])) for letter, key in keys]
    return _replaced(word, [*keys, *beside], chance)


def random_letter(word: str, chance: random.Random) -> Pair:
    """Put any letter for one of a word's."""
    at, letter = chance.randrange(len(word)), chance.choice(string.ascii_lowercase)
    return word[:at] + letter + word[at + 1 :] if len(word) > 2 else word, word


def cut_and_mistyped(word: str, chance: random.Random) -> Pair:
    """Put both a space and a typo in a long word."""
    if len(word) < 7 or not word.isalpha():
        return word, word
    at, cut = chance.randrange(1, len(word) - 1), chance.randrange(3, len(word) - 2)
    typed = word[:at] + chance.choice([word[at + 1] + word[at], word[at + 1]]) + word[at + 2 :]
    return f"{typed[:cut]} {typed[cut:]}", word


def as_code(word: str, chance: random.Random) -> Pair:
    """Put a name such as `an225` in a word's place, which is meant."""
    letters = chance.choice(["a", "an", "as", "at", "be", "by", "in", "is", "it", "of", "on", "to"])
    code = f"{letters}{chance.randrange(1, 10 ** chance.randrange(1, 4))}"
    return (code, code) if len(word) > 4 else (word, word)


def as_identifier(word: str, chance: random.Random) -> Pair:
    """Put a name such as `PodReadyCheck` in a word's place, which is meant."""
    if len(word) < 5 or not word.isalpha():
        return word, word
    parts = [part.capitalize() for part in chance.sample(_NAME_PARTS, chance.choice([1, 1, 2]))]
    parts.insert(chance.randrange(len(parts) + 1), word.capitalize())
    acronym = "".join(chance.choices(string.ascii_uppercase, k=chance.choice([2, 3])))
    name = chance.choice([parts[0]] * 4 + [parts[0].lower(), acronym + parts[0]])
    return (name + "".join(parts[1:]),) * 2


def misread(word: str, chance: random.Random) -> Pair:
    """Confuse letters that look alike, as a scanner does."""
    if word == "I" or word.startswith("I'"):
        return f"l{word[1:]}", word
    if word[0] == "o" and chance.random() < 0.5:
        return f"0{word[1:]}", word
    return _replaced(word, _MISREAD, chance)


def shift_key(word: str, chance: random.Random) -> Pair:
    """Hold the shift key too long, or at the wrong time."""
    if len(word) < 3 or not word[1:].islower():
        return word, word
    if word[0].isupper():
        return chance.choice([word[:2].upper() + word[2:]] * 3 + [word.swapcase()]), word
    at = chance.randrange(1, len(word))
    typed = word[:at] + word[at].upper() + word[at + 1 :]
    if len(word) > 5 and chance.random() < 0.3:
        at = chance.randrange(1, len(word) - 1)
        typed = typed[:at] + typed[at + 1] + typed[at] + typed[at + 2 :]
    return (typed if chance.random() < 0.15 else word), word


def stretched(word: str, chance: random.Random) -> Pair:
    """Hold a vowel or the last letter, which is meant."""
    at = chance.choice([len(word) - 1, *(m.start() for m in re.finditer("[aeiou]", word))])
    held = word[:at] + word[at] * chance.choice([4, 4, 5, 6, 8, 4]) + word[at + 1 :]
    return held, held


def with_jargon(
    pairs: Iterable[Pair], is_jargon: Callable[[str, str], bool], typos: float = 0.0
) -> list[Pair]:
    """Call a typo that spells some jargon meant, and keep only a share of the other `typos`.

    The context then speaks for the common word, as it so often does around real jargon.
    """
    chance, made = random.Random(2), []
    for typed, intended in pairs:
        words = list(zip(typed.split(" "), intended.split(" "), strict=False))
        if found := [at for at, (seen, meant) in enumerate(words) if is_jargon(seen, meant)]:
            words[found[0]] = words[found[0]][0], words[found[0]][0]
            typed = " ".join(seen if chance.random() < typos else meant for seen, meant in words)
            made.append((typed, " ".join(meant for _, meant in words)))
    return made


def as_searched(line: str) -> str:
    """Drop case and punctuation, and keep a few words."""
    words = re.sub(r"[^\w' ]+", " ", line.lower()).split()
    start = len(line) % max(len(words) - 3, 1)
    return " ".join(words[start : start + 2 + len(line) % 7])


def as_searched_pair(typed: str, intended: str) -> Pair:
    """Do that to both sides, keeping a few words around where they differ."""
    sides = [re.sub(r"[^\w' ]+", " ", side.lower()).split() for side in (typed, intended)]
    if sides[0] == sides[1]:
        return (" ".join(sides[0][:8]),) * 2
    before = Prefix.similarity(*sides)
    after = Postfix.similarity(*(words[before:] for words in sides))
    start, dropped = max(before - len(typed) % 4, 0), max(after - len(typed) // 4 % 4, 0)
    typed, intended = (" ".join(words[start : len(words) - dropped]) for words in sides)
    return typed, intended


def around_a_name(line: str) -> str:
    """Keep a few words around one with a capital, in lower case, as searches mostly are."""
    words, chance = re.sub(r"[^\w' ]+", " ", line).split(), random.Random(line)
    middle = chance.choice([at for at, word in enumerate(words) if at and word[0].isupper()] or [0])
    kept = words[max(middle - chance.randrange(3), 0) : middle + 2 + chance.randrange(3)]
    small = ("the", "a", "an", "is", "was", "by", "of", "and", "in", "as", "were")
    return " ".join(w.lower() for w in kept if w.lower() not in small or chance.random() < 0.3)


def as_tokens(line: str) -> str:
    """Part marks and clitics from their words, as a treebank does."""
    line = re.sub(r"(n't|'s|'re|'ll|'ve|'d|'m|[.,!?;:])(?= |$)", r" \1", line)
    return re.sub(r"\b([Cc]an|gon|wan|got)(not|na|ta)\b", r"\1 \2", line)


def after_broken_word(line: str) -> str:
    """Begin a line with the end of a long word, as after a hyphen on the line before."""
    breaks = list(re.finditer(r"(?<=[a-z]{2}[aeiounrs])(?=[^aeiou\W][aeiou][a-z]{1,6}\b)", line))
    return (
        line[breaks[len(line) % len(breaks)].start() :][:75].rsplit(" ", 1)[0] if breaks else line
    )


def as_chatted(line: str) -> str:
    """Drop the capitals and the last full stop, and perhaps all punctuation."""
    return re.sub(r"[.,;!]" if len(line) % 2 else r"\.$", "", line.lower())


def with_of_for_have(line: str) -> Pair:
    """Type `could of`."""
    return re.sub(r"\b(could|should|would|must|might) have\b", r"\1 of", line), line


def with_lost_spaces(lines: Iterable[str]) -> list[Pair]:
    """Run together two words that are not small, as in `kitchentable`, in some of the lines."""
    pairs = []
    for line in lines:
        gaps = [gap.start() for gap in re.finditer("(?<=[a-z]{4}) (?=[a-z]{4})", line)]
        at = gaps[len(line) % len(gaps)] if gaps and len(line) % 3 == 0 else len(line)
        pairs.append((line[:at] + line[at + 1 :], line))
    return pairs
