"""Work out how a file spells its text, and turn that into UTF-8 with line feeds."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from typobeam.errors import TypobeamError
from typobeam.formats.text.code_pages import likelier_code_page
from typobeam.formats.text.signatures import refuse_other_formats

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(rb"[\x00-\x06\x0e-\x19]")
_NOT_WESTERN = re.compile(
    b"|".join(
        [
            rb"[\x00-\x06\x81\x83\x8d\x8f\x90\x9d]",  # controls and unused bytes
            rb"[^\x00-\x7f\x85\x91-\x97\xa0\xab\xbb]{4}",  # a word in another script
            rb"[\xa4\xa6\xa8\xac\xaf\xb6\xb8\xb9][\xa1-\xff]",  # half of a two-byte character
            rb"(?<![A-Za-z])\xff|\xff\xfe",  # a stray byte-order mark
            rb"[\xc2\xc3](?![A-Za-z])|\xe2[\x80-\x84]|\xf0\x9f",  # the remains of UTF-8
        ]
    )
)
_DECLARATION = re.compile(
    rb"""(?is)\s*(?=<).*?<(?:meta[^>]+charset|\?xml[^>]+encoding)\s*=\s*["']?([\w-]+)"""
)
_SUPERSETS = {"ascii": "cp1252", "iso8859-1": "cp1252", "shift_jis": "cp932", "gb2312": "gbk"}
_LONE_RETURN = re.compile(r"\r(?!\n)")
_SAMPLE_BYTES = 1 << 16
# Each undecodable byte becomes one that UTF-8 forbids, so that its line alone is rejected.
_SPOIL = "typobeam.spoil"
codecs.register_error(_SPOIL, lambda error: ("\udcff" * (error.end - error.start), error.end))


@dataclass(frozen=True)
class TextForm:
    encoding: str = "utf-8"
    """A codec that neither adds nor drops a byte-order mark."""
    western: bool = False
    """A line that is not UTF-8 is read as Windows-1252 if it looks like it."""
    carriage_returns: bool = False
    """A carriage return alone ends a line."""
    shows_western: bool = False
    """The start of the file has shown that it is in Windows-1252."""

    @property
    def is_plain(self) -> bool:
        """Tell whether the stored bytes need no conversion, and so can be cut at any line feed."""
        return self.encoding == "utf-8" and not self.carriage_returns


def sniff_text(head: bytes, name: str, declared: str | None = None) -> TextForm:
    """Decide from the start of a file, or refuse it as binary or in an unknown encoding."""
    refuse_other_formats(head, name)
    marked = next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None)
    known = marked or (codecs.lookup(declared).name if declared else _unmarked_utf16(head))
    known = {"utf-8-sig": "utf-8"}.get(known or "", known)
    if known in ("utf-16", "utf-32"):
        known = _unmarked_utf16(head) or f"{known}-le"
    sample = b"".join(normalise([head], TextForm(known or "utf-8"), final=False))
    western = known is None and not _shows_utf8(sample)
    form = TextForm(known or "utf-8", western, _ends_lines_with_returns(sample))
    own = _own_declaration(head) if western else None
    if own and own != "cp1252":
        return sniff_text(head, name, own)
    legacy = _lines_beyond_utf8(sample) if western else []
    form = replace(form, shows_western=bool(own or legacy))
    _refuse_unreadable(sample, form, name)
    is_read = any(decode_line(line, form) for line in legacy)
    if is_read and not own and (rival := likelier_code_page(b"\n".join(legacy)[:_SAMPLE_BYTES])):
        raise TypobeamError(
            f"{name} is not UTF-8 text, and looks more like {rival} than cp1252. "
            f"Name its encoding, as in --encoding {rival}."
        )
    return form


def _own_declaration(head: bytes) -> str | None:
    """Find the code page that an HTML or XML file says it is in, as a browser would take it."""
    if found := _DECLARATION.match(head, 0, 4096):
        with suppress(LookupError, UnicodeError):
            encoding = codecs.lookup(found[1].decode()).name
            if encoding != "utf-8" and "<a>".encode(encoding) == b"<a>":
                return _SUPERSETS.get(encoding, encoding)
    return None


def _lines_beyond_utf8(sample: bytes) -> list[bytes]:
    # A character may have been cut in half at the end of the sample.
    decoder = codecs.getincrementaldecoder("utf-8")
    lines = (line for line in sample.splitlines(keepends=True) if not line.isascii())
    return [line for line in lines if "\ufffd" in decoder("replace").decode(line)]


def _ends_lines_with_returns(sample: bytes) -> bool:
    # A quoted cell's line breaks may be of another kind than the file's.
    outside = b" ".join(sample.split(b'"')[::2]) if b"\n" in sample else sample
    returns = outside.count(b"\r") - outside.count(b"\r\n") - outside.count(b"\r\r\n")
    return returns > outside.count(b"\n")


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd, half = head[0::2].count(0), head[1::2].count(0), len(head) // 4
    if half and max(even, odd) > half and min(even, odd) * 20 <= max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _shows_utf8(sample: bytes) -> bool:
    """Tell whether more of the bytes beyond ASCII form UTF-8 than do not."""
    if sample.isascii():
        return False
    valid = len(sample.decode(errors="ignore").encode())
    return valid - len(sample.decode("ascii", "ignore")) > len(sample) - valid


def _refuse_unreadable(sample: bytes, form: TextForm, name: str) -> None:
    lines = sample[:_SAMPLE_BYTES].splitlines()
    is_cut = len(sample) > _SAMPLE_BYTES
    bad = [line for line in lines[: -1 if is_cut else None] if decode_line(line, form) is None]
    binary = sum(len(line) for line in lines if _CONTROL.search(line))
    controls = len(_CONTROL.findall(sample[:_SAMPLE_BYTES]))
    half = sum(map(len, lines)) / 2
    if binary > half and controls > half / 10:
        raise TypobeamError(f"{name} is binary data, not text.")
    if sum(map(len, bad)) > half and len(bad) * 2 > len(lines):
        raise TypobeamError(
            f"{name} is not {form.encoding.upper()} text{_guess(sample)}. "
            "Name its encoding with --encoding."
        )


def _guess(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    if rival := likelier_code_page(sample[:_SAMPLE_BYTES]):
        return f"; it may be {rival}"
    best = from_bytes(sample[:_SAMPLE_BYTES]).best()
    return f"; it may be {best.encoding}" if best else ""


def decode_line(line: bytes, form: TextForm) -> str | None:
    """Decode one normalised line, or return None if it is damaged."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        if not form.western or _NOT_WESTERN.search(line):
            return None
        is_other = not form.shows_western and likelier_code_page(line[:_SAMPLE_BYTES])
        return None if is_other else line.decode("cp1252")


def normalise(chunks: Iterable[bytes], form: TextForm, final: bool = True) -> Iterator[bytes]:
    """Convert a stream to UTF-8 whose lines end in LF or CRLF, a character for a character."""
    if form.is_plain:
        yield from chunks
        return
    errors = "surrogateescape" if form.encoding == "utf-8" else _SPOIL
    plain = codecs.getincrementaldecoder(form.encoding)(errors)
    # This holds back a last carriage return until it is known whether a line feed follows.
    decoder = io.IncrementalNewlineDecoder(plain, False) if form.carriage_returns else plain

    def convert(chunk: bytes, is_last: bool) -> bytes:
        text = decoder.decode(chunk, is_last)
        text = _LONE_RETURN.sub("\n", text) if form.carriage_returns else text
        return text.encode(errors="surrogateescape")

    for chunk in chunks:
        yield convert(chunk, False)
    if final:
        yield convert(b"", True)


def can_encode(text: str, encoding: str) -> bool:
    """Tell whether an encoding has every character of a text."""
    return text.encode(encoding, "ignore").decode(encoding) == text


def stored_size(normalised: bytes, form: TextForm) -> int:
    """Count the stored bytes that `normalise` made these whole characters of."""
    if form.encoding == "utf-8":
        return len(normalised)
    text = normalised.decode(errors="ignore")
    return len(text.encode(form.encoding, "replace")) + normalised.count(b"\xff")
