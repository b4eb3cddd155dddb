"""A text file that is edited in place: what is not edited keeps its bytes."""

import os
import re
from collections.abc import Mapping

from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import STDIN, compression_of, is_local, new_file, open_stored
from typobeam.formats.text.encodings import can_encode, decode_line, sniff_text
from typobeam.formats.text.lines import HEAD_BYTES

# The file is written, and a line decoded, again after every choice.
MAX_DOCUMENT_BYTES = 16 << 20
MAX_LINE_CHARACTERS = 50_000

_LINE_END = re.compile(r"(\r\n|\r|\n)")


class Document:
    def __init__(self, path: str, encoding: str | None = None) -> None:
        self.path = path
        self._stored = _read(path)
        self._encoding = _exact_encoding(self._stored, path, encoding)
        text = _decode(self._stored, self._encoding, path)
        self._mark = "\ufeff" if text.startswith("\ufeff") else ""
        pieces = _LINE_END.split(text.removeprefix(self._mark))
        self.lines, self._ends = pieces[::2], [*pieces[1::2], ""]
        for number, line in enumerate(self.lines, 1):
            if len(line) > MAX_LINE_CHARACTERS:
                raise TypobeamError(
                    f"{path}, line {number}: over {MAX_LINE_CHARACTERS:,} characters. "
                    "Break it into paragraphs, or use `typobeam correct`."
                )

    def can_hold(self, text: str) -> bool:
        """Tell whether the file's encoding has every character of a text."""
        return can_encode(text, self._encoding)

    def check_unchanged(self) -> None:
        """Raise an error if another program has changed the file."""
        if _read(self.path) != self._stored:
            raise TypobeamError(
                f"{self.path} was changed by another program, so it is left as that wrote it. "
                "Review it again."
            )

    def replace(self, changed: Mapping[int, str]) -> None:
        """Replace some lines, by index, and the file with them."""
        lines = [changed.get(index, line) for index, line in enumerate(self.lines)]
        if lines == self.lines:
            return
        stored = (self._mark + "".join(map(str.__add__, lines, self._ends))).encode(self._encoding)
        self.check_unchanged()
        with new_file(self.path) as file:
            file.write(stored)
        self.lines, self._stored = lines, stored


def _read(path: str) -> bytes:
    if path == STDIN or not is_local(path) or not os.path.isfile(path):
        raise TypobeamError(f"{path}: no such file. Name a local text file to edit.")
    if not os.access(path, os.W_OK):
        raise TypobeamError(f"{path} is read-only, and review edits it in place. Review a copy.")
    with open_stored(path) as file:
        if compression_of(file):
            raise TypobeamError(f"{path} is compressed. Unpack it first.")
        stored = file.read(MAX_DOCUMENT_BYTES + 1)
    if len(stored) > MAX_DOCUMENT_BYTES:
        raise TypobeamError(
            f"{path} is over {MAX_DOCUMENT_BYTES >> 20} MiB. Split it, or use `typobeam correct`."
        )
    return stored


def _exact_encoding(stored: bytes, path: str, declared: str | None) -> str:
    """Name one codec for the whole file."""
    form = sniff_text(stored[:HEAD_BYTES], path, declared)
    is_utf8 = stored.decode(errors="ignore").encode() == stored
    if (
        form.western
        and not is_utf8
        and None not in (decode_line(x, form) for x in stored.split(b"\n"))
    ):
        return "cp1252"
    return form.encoding


def _decode(stored: bytes, encoding: str, path: str) -> str:
    try:
        text = stored.decode(encoding)
    except UnicodeDecodeError as error:
        line = len(_LINE_END.findall(stored[: error.start].decode(encoding, "ignore"))) + 1
        raise TypobeamError(
            f"{path}, line {line}: not valid {encoding.upper()}. Name its encoding with --encoding."
        ) from None
    if text.encode(encoding) != stored:
        raise TypobeamError(f"{path} cannot be written back unchanged. Save it as UTF-8 first.")
    return text
