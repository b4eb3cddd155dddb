"""Mask markup and code in a copy of the text, so that the tokenizer finds the prose beside them.

Offsets do not move. What a reader would not see (a tag, `\\n`, a colour code) becomes a gap, and
what is not prose (a script, a key, a log line's prefix) becomes a code.
"""

from typing import NamedTuple

import numpy as np

from typobeam.model.text.characters import DIGIT, MARK, SPACE, class_of, previous_offset, read_point
from typobeam.model.text.strays import mask_strays
from typobeam.native.buffers import Bytes, Strings
from typobeam.native.jit import inline, kernel, step

# A gap is no plain space, so words are never joined across one.
_GAP, _CODE = ord("\t"), ord("#")
_ESCAPE, _IRC_COLOUR = 0x1B, 0x03
_LONGEST_MARKUP = 1000
_LONGEST_NAME = 8
_NOWHERE = -1


def _packed(names: str) -> np.ndarray:
    return np.array([int.from_bytes(name.encode()) for name in names.split()], np.int64)


_INLINE_TAGS = _packed("a b i u s em strong span font mark small sub sup del ins")
_BLOCK_TAGS = _packed("p br hr li ul ol td th tr div h1 h2 h3 h4 h5 h6 img")
_CODE_TAGS = _packed("code pre script style kbd samp tt var")
_GAP_ENTITIES = _packed("nbsp quot ldquo rdquo mdash hellip")
_SPELLED_ESCAPES = _packed("e 033 x1b u001b")
_IS_SPECIAL = np.isin(np.arange(256), list(b'<\\_`&"]\x1b\x03'))
_MAY_STRAY = np.isin(np.arange(256), list(b'0123456789;"`[]\xc2'))


class _Line(NamedTuple):
    text: Bytes
    masked: Bytes


@kernel
def mask_markup(lines: Strings) -> Strings:
    """Return a copy of some lines with their markup and code masked, byte for byte."""
    masked = lines.data.copy()
    for row in range(len(lines.offsets) - 1):
        start, stop = lines.offsets[row], lines.offsets[row + 1]
        _mask_line(_Line(lines.data[start:stop], masked[start:stop]))
    return Strings(masked, lines.offsets)


@step
def _mask_line(line: _Line) -> None:
    at = _mask_log_prefix(line)
    while at < len(line.text):
        byte, after = line.masked[at], at
        if _MAY_STRAY[byte]:
            after = mask_strays(line.masked, at)
        if after == at and _IS_SPECIAL[byte]:
            after = _mask_at(line, at)
        at = max(after, at + 1)


@step
def _mask_at(line: _Line, at: int) -> int:
    """Mask the markup that begins at an offset, if any does; return the offset after it."""
    byte = line.text[at]
    if byte == ord("<"):
        return _mask_tag(line, at)
    if byte == ord("\\"):
        return _mask_escape(line, at)
    if byte == ord("_"):
        return _mask_emphasis(line, at)
    if byte == ord("`"):
        return _mask_backticks(line, at)
    if byte == ord("&"):
        return _mask_entity(line, at)
    if byte == ord('"'):
        return _mask_json(line, at)
    if byte == ord("]"):
        return _mask_link(line, at)
    return _hide(line, at, _colour_end(line.text, at + 1, byte == _IRC_COLOUR))


@inline
def _byte(text: Bytes, at: int) -> int:
    return text[at] & 0xFF if 0 <= at < len(text) else ord(" ")


@step
def _class_at(text: Bytes, at: int) -> int:
    return class_of(read_point(text, at)[0]) if at < len(text) else SPACE


@step
def _class_before(text: Bytes, at: int) -> int:
    return _class_at(text, previous_offset(text, at)) if at > 0 else SPACE


@step
def _fill(line: _Line, start: int, stop: int, mask: int) -> int:
    for at in range(start, stop):
        line.masked[at] = mask
    return stop


@step
def _hide(line: _Line, start: int, stop: int) -> int:
    """Mask styling. Where it falls inside a word, the pieces are no words, and become a code."""
    inside = _class_before(line.text, start) <= MARK and _class_at(line.text, stop) <= MARK
    return _fill(line, start, stop, _CODE if inside else _GAP)


@step
def _find(text: Bytes, at: int, byte: int) -> int:
    for offset in range(at, min(len(text), at + _LONGEST_MARKUP)):
        if text[offset] == byte:
            return offset
    return _NOWHERE


@step
def _read_name(text: Bytes, at: int) -> tuple[int, int]:
    """Pack the first few letters and digits in lower case; return them and where the name ends."""
    name, start = 0, at
    while _byte(text, at) < 0x80 and class_of(_byte(text, at)) <= DIGIT:
        name = name << 8 | _byte(text, at) | 32 if at - start < _LONGEST_NAME else name
        at += 1
    return name, at


@step
def _is_among(name: int, names: np.ndarray) -> bool:
    found = False
    for other in names:
        found |= other == name
    return found


@step
def _mask_tag(line: _Line, at: int) -> int:
    """Mask a tag, but not `vector<int>`, which has no known name and is never closed."""
    text, closes = line.text, _byte(line.text, at + 1) == ord("/")
    name, after = _read_name(text, at + 1 + closes)
    if name == 0 or _byte(text, after) not in (ord(" "), ord("/"), ord(">")):
        return at
    stop = _find(text, after, ord(">")) + 1
    if stop == 0:
        return at
    if _is_among(name, _INLINE_TAGS):
        return _hide(line, at, stop)
    if closes or _is_among(name, _BLOCK_TAGS):
        return _fill(line, at, stop, _GAP)
    end = _closing_tag(text, stop, name)
    if end == _NOWHERE:
        return at
    _fill(line, at, stop, _GAP)
    return _fill(line, stop, end, _CODE) if _is_among(name, _CODE_TAGS) else stop


@step
def _closing_tag(text: Bytes, at: int, name: int) -> int:
    for offset in range(at, min(len(text) - 1, at + 10 * _LONGEST_MARKUP)):
        opens = text[offset] == ord("<") and text[offset + 1] == ord("/")
        if opens and _read_name(text, offset + 2)[0] == name:
            return offset
    return _NOWHERE


@step
def _colour_end(text: Bytes, at: int, is_irc: bool) -> int:
    """Read on from the escape character to the end of its colour code."""
    if not is_irc and _byte(text, at) != ord("["):
        return at - 1
    at += not is_irc
    separator = ord(",") if is_irc else ord(";")
    while class_of(_byte(text, at)) == DIGIT or _byte(text, at) == separator:
        at += 1
    return at + (not is_irc and 97 <= _byte(text, at) | 32 <= 122)


@step
def _mask_escape(line: _Line, at: int) -> int:
    text = line.text
    name, after = _read_name(text, at + 1)
    if _is_among(name, _SPELLED_ESCAPES) and _byte(text, after) == ord("["):
        return _hide(line, at, _colour_end(text, after, False))
    if _is_escape(text, at) and not _is_in_path(text, at):
        return _fill(line, at, at + 2, _GAP)
    return at + 1 + (_byte(text, at + 1) == ord("\\"))


@inline
def _is_escape(text: Bytes, at: int) -> bool:
    return _byte(text, at + 1) in (ord("n"), ord("r"), ord("t"), ord('"'))


@step
def _is_in_path(text: Bytes, at: int) -> bool:
    """Tell `C:\\new\\table` and ` \\noindent` from `line\\nnext`."""
    start = at
    while start > max(at - _LONGEST_MARKUP, 0) and text[start - 1] != ord(" "):
        start -= 1
    if start == at and 97 <= _byte(text, at + 2) <= 122 and text[at + 1] != ord('"'):
        return True
    if _byte(text, start + 1) == ord(":") and _byte(text, start + 2) == ord("\\"):
        return True
    for offset in range(start, min(len(text), at + _LONGEST_MARKUP)):
        if text[offset] == ord(" "):
            break
        has_suffix = text[offset] == ord(".") and 97 <= _byte(text, offset + 1) <= 122
        if has_suffix or (text[offset] == ord("\\") and not _is_escape(text, offset)):
            return True
    return False


@step
def _run_end(text: Bytes, at: int) -> int:
    stop = at + 1
    while stop < len(text) and text[stop] == text[at]:
        stop += 1
    return stop


@step
def _mask_emphasis(line: _Line, at: int) -> int:
    """Mask the underscores of `_some words_`, but not of `_private` or `__init__`."""
    text, opened = line.text, _run_end(line.text, at)
    if _byte(line.masked, at - 1) not in (ord(" "), _GAP, ord("("), ord('"'), ord("*")):
        return opened
    closer = _find(text, opened, ord("_"))
    if closer == _NOWHERE or _class_at(text, opened) > MARK or text[closer - 1] == ord(" "):
        return opened
    closed, is_phrase = _run_end(text, closer), 0 <= _find(text, opened, ord(" ")) < closer
    matches = closed - closer == opened - at and _class_at(text, closed) > DIGIT
    if matches and (is_phrase or opened - at == 1):
        _fill(line, at, opened, _GAP)
        _fill(line, closer, closed, _GAP)
    return opened


@step
def _mask_backticks(line: _Line, at: int) -> int:
    opened = _run_end(line.text, at)
    closer = _find(line.text, opened, ord("`"))
    if closer == _NOWHERE or _run_end(line.text, closer) - closer != opened - at:
        return opened
    return _fill(line, at, closer + opened - at, _CODE)


@step
def _mask_entity(line: _Line, at: int) -> int:
    name, after = _read_name(line.text, at + 1 + (_byte(line.text, at + 1) == ord("#")))
    if name == 0 or _byte(line.text, after) != ord(";"):
        return at
    return _fill(line, at, after + 1, _GAP if _is_among(name, _GAP_ENTITIES) else _CODE)


@step
def _mask_json(line: _Line, at: int) -> int:
    """Mask a key in quotes, and its value if that is one word. Leave a longer value as prose."""
    text = line.text
    closer = _string_end(text, at)
    if closer == _NOWHERE or _byte(text, closer + 1) != ord(":") or _has_space(text, at, closer):
        return at
    value = closer + 2 + (_byte(text, closer + 2) == ord(" "))
    end = _string_end(text, value) if _byte(text, value) == ord('"') else _NOWHERE
    if end != _NOWHERE and not _has_space(text, value, end):
        return _fill(line, at, end + 1, _CODE)
    if end != _NOWHERE:
        line.masked[value] = line.masked[end] = _GAP
    return _fill(line, at, closer + 2, _CODE)


@step
def _string_end(text: Bytes, at: int) -> int:
    closer = _find(text, at + 1, ord('"'))
    while closer != _NOWHERE and text[closer - 1] == ord("\\") and closer < at + _LONGEST_MARKUP:
        closer = _find(text, closer + 1, ord('"'))
    return closer


@inline
def _has_space(text: Bytes, start: int, stop: int) -> bool:
    return _find(text[:stop], start, ord(" ")) != _NOWHERE


@step
def _mask_link(line: _Line, at: int) -> int:
    """Mask the address of `[some words](address)`."""
    closer = _find(line.text, at, ord(")")) if _byte(line.text, at + 1) == ord("(") else _NOWHERE
    return at if closer == _NOWHERE else _fill(line, at, closer + 1, _GAP)


@step
def _mask_log_prefix(line: _Line) -> int:
    """Mask `Dec 3 08:15:02 host program[12]:`, a time and then a colon within a few fields."""
    text, fields, since_time = line.text, 0, -1
    for at in range(1, min(len(text), 200)):
        if text[at] == ord(":") and since_time < 0 and _byte(text, at + 3) == ord(":"):
            since_time = 0 if class_of(text[at - 1]) == class_of(text[at + 1]) == DIGIT else -1
        elif text[at] == ord(":") and since_time > 0 and _byte(text, at + 1) == ord(" "):
            return _fill(line, 0, at + 1, _CODE)
        elif text[at] == ord(" ") and text[at - 1] != ord(" "):
            fields, since_time = fields + 1, since_time + (since_time >= 0)
            if since_time > 4 or (since_time < 0 and fields > 3):
                break
    return 0
