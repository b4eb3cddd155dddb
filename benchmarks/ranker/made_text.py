"""Make training text: clean prose of several kinds, with the errors and habits that logs have."""

import ast
import gzip
import random
import re
import string
import sysconfig
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

Pair = tuple[str, str]
Change = Callable[[str, random.Random], Pair]
"""Turns a word into what is typed and what is meant."""

_WORD = re.compile(r"(?<![^\s(\"])[^\W\d_]+(?:'[a-z]+)?(?=[.,!?)\"]*(?:\s|$))")
_KEYS_ABOVE = {"q": "12", "w": "23", "e": "34", "r": "45", "t": "56", "y": "67", "u": "78"}
_KEYS_ABOVE |= {"i": "89", "o": "90", "p": "0[", "l": ";"}
_MISREAD = [("m", "rn"), ("l", "I"), ("ll", "II"), ("l", "1"), ("o", "0"), ("d", "cl"), ("w", "vv")]
_MISREAD += [("h", "li"), ("s", "5"), ("rn", "m"), ("i", "1"), ("oo", "00")]


def corpus_sentences(path: Path, count: int) -> list[str]:
    with gzip.open(path, "rt", encoding="utf-8") as file:
        lines = file.read(4_000_000).splitlines()[:-1]
    sentences = sorted({s for line in lines for s in re.split(r"(?<=[a-z][.?!]) (?=[A-Z])", line)})
    sentences = [sentence for sentence in sentences if 10 < len(sentence) < 300]
    return random.Random(0).sample(sentences, min(count, len(sentences)))


def python_documentation(count: int) -> list[str]:
    """Take lines of the standard library's docstrings and comments: clean technical text."""
    library, lines = Path(sysconfig.get_path("stdlib")), set()
    skipped = {"test", "tests", "site-packages", "idlelib", "lib2to3", "encodings", "turtledemo"}
    for path in sorted([*library.glob("*.py"), *library.glob("*/*.py")]):
        if path.parent.name in skipped:
            continue
        source = path.read_text(encoding="utf-8", errors="replace")
        lines.update(re.findall(r"^ *# (.*)", source, re.MULTILINE))
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                text = " ".join((ast.get_docstring(node) or "").split())
                lines.update(re.split(r"(?<=[a-z]\.) ", text))
    prose = sorted(line for line in lines if len(line) < 300 and len(_WORD.findall(line)) > 3)
    return random.Random(0).sample(prose, min(count, len(prose)))


def changed(lines: Iterable[str], change: Change, rate: float) -> list[Pair]:
    chance, pairs = random.Random(1), []
    for line in lines:
        typed, intended, copied = "", "", 0
        for word in _WORD.finditer(line):
            if chance.random() < rate:
                between, sides = line[copied : word.start()], change(word[0], chance)
                typed, intended = typed + between + sides[0], intended + between + sides[1]
                copied = word.end()
        pairs.append((typed + line[copied:], intended + line[copied:]))
    return pairs


def from_list(pairs: Iterable[Pair]) -> Change:
    """Replace a word by one of its listed misspellings."""
    listed = defaultdict(list)
    for typed, intended in pairs:
        listed[intended.lower()].append(typed.lower())

    def change(word: str, chance: random.Random) -> Pair:
        typed = chance.choice(listed.get(word.lower(), [word]))
        return typed[:1].upper() + typed[1:] if word[0].isupper() else typed, word

    return change


def _replaced(word: str, changes: Sequence[Pair], chance: random.Random) -> Pair:
    places = [(m, typed) for meant, typed in changes for m in re.finditer(meant, word[1:])]
    if not places or not word[1:].islower():
        return word, word
    found, typed = chance.choice(places)
    return word[: found.start() + 1] + typed + word[found.end() + 1 :], word


def stray_key(word: str, chance: random.Random) -> Pair:
    if "'" in word:
        return word.replace("'", chance.choice(';;;"`´')), word
    keys = [(letter, key) for letter, above in _KEYS_ABOVE.items() for key in above]
    beside = [(letter, chance.choice([letter + key, key + letter])) for letter, key in keys]
    return _replaced(word, [*keys, *beside], chance)


def random_letter(word: str, chance: random.Random) -> Pair:
    at, letter = chance.randrange(len(word)), chance.choice(string.ascii_lowercase)
    return word[:at] + letter + word[at + 1 :] if len(word) > 2 else word, word


def cut_and_mistyped(word: str, chance: random.Random) -> Pair:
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


def misread(word: str, chance: random.Random) -> Pair:
    return _replaced(word, _MISREAD, chance)


def shift_key(word: str, chance: random.Random) -> Pair:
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
    held = (
        word[:at] + word[at] * chance.choice([4, 4, 5, 6, 8, 4 - (len(word) < 5)]) + word[at + 1 :]
    )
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


def as_tokens(line: str) -> str:
    line = re.sub(r"(n't|'s|'re|'ll|'ve|'d|'m|[.,!?;:])(?= |$)", r" \1", line)
    return re.sub(r"\b([Cc]an|gon|wan|got)(not|na|ta)\b", r"\1 \2", line)


def after_broken_word(line: str) -> str:
    """Begin a line with the end of a long word, as after a hyphen on the line before."""
    breaks = list(re.finditer(r"(?<=[a-z]{2}[aeiounrs])(?=[^aeiou\W][aeiou][a-z]{1,6}\b)", line))
    return (
        line[breaks[len(line) % len(breaks)].start() :][:75].rsplit(" ", 1)[0] if breaks else line
    )
