"""Work out how a file spells its text, and turn that into UTF-8 with line feeds."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from typobeam.errors import TypobeamError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FILES = {
    b"%PDF-": "a PDF file. Save its text first",
    b"PK\x03\x04": "a zip archive or an office document. Unpack it or save it as text first",
    b"\xd0\xcf\x11\xe0": "an old Office file. Save it as .xlsx, CSV or text first",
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
# Undecodable input becomes a byte that UTF-8 forbids, so that its line alone is rejected.
_SPOIL = "typobeam.spoil"
codecs.register_error(_SPOIL, lambda error: ("\udcff", error.end))


@dataclass(frozen=True)
class TextForm:
    encoding: str = "utf-8"
    western: bool = False
    """A line that is not UTF-8 is read as Windows-1252 if it looks like it."""
    carriage_returns: bool = False
    """A carriage return alone ends a line."""

    @property
    def is_plain(self) -> bool:
        """Tell whether the stored bytes need no conversion, and so can be cut at any line feed."""
        return self.encoding == "utf-8" and not self.carriage_returns


def sniff_text(head: bytes, name: str, declared: str | None = None) -> TextForm:
    """Decide from the start of a file, or refuse it as binary or in an unknown encoding."""
    marked = next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None)
    known = marked or (codecs.lookup(declared).name if declared else _unmarked_utf16(head))
    known = {"utf-8-sig": "utf-8"}.get(known or "", known)
    if known in ("utf-16", "utf-32") and not marked:
        known = _unmarked_utf16(head) or f"{known}-le"
    sample = b"".join(normalise([head], TextForm(known or "utf-8"), final=False))
    western = known is None and not _shows_utf8(sample)
    form = TextForm(known or "utf-8", western, _ends_lines_with_returns(sample))
    _refuse_unreadable(sample, form, name)
    return form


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
    for magic, what in _OTHER_FILES.items():
        if sample.startswith(magic):
            raise TypobeamError(f"{name} is {what}.")
    lines = sample[: 1 << 16].splitlines()
    is_cut = len(sample) > 1 << 16
    bad = [line for line in lines[: -1 if is_cut else None] if decode_line(line, form) is None]
    binary = sum(len(line) for line in lines if _CONTROL.search(line))
    controls = len(_CONTROL.findall(sample[: 1 << 16]))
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

    best = from_bytes(sample[: 1 << 16]).best()
    return f"; it may be {best.encoding}" if best else ""


def decode_line(line: bytes, form: TextForm) -> str | None:
    """Decode one normalised line, or return None if it is damaged."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252") if form.western and not _NOT_WESTERN.search(line) else None


def normalise(chunks: Iterable[bytes], form: TextForm, final: bool = True) -> Iterator[bytes]:
    """Convert a stream to UTF-8 whose lines end in LF or CRLF."""
    if form.is_plain:
        yield from chunks
        return
    errors = "surrogateescape" if form.encoding == "utf-8" else _SPOIL
    plain = codecs.getincrementaldecoder(form.encoding)(errors)
    decoder = io.IncrementalNewlineDecoder(plain, True) if form.carriage_returns else plain
    for chunk in chunks:
        yield decoder.decode(chunk).encode(errors="surrogateescape")
    if final:
        yield decoder.decode(b"", True).encode(errors="surrogateescape")
