"""Tell Windows-1252 from other code pages, by which of them makes real words of the bytes."""

import re
from functools import cache

_WESTERN = ("en", "fr", "de", "es", "pt", "it", "nl", "sv", "da", "nb", "fi", "is", "ca")
_CENTRAL = ("pl", "cs", "sk", "hu", "ro", "sl", "sh")
_CYRILLIC = ("ru", "uk", "bg", "mk")
# The first wins a tie.
_RIVALS = {
    "cp1250": _CENTRAL,
    "iso-8859-2": _CENTRAL,
    "cp1254": ("tr",),
    "cp1257": ("lt", "lv"),
    "cp1251": _CYRILLIC,
    "koi8-r": _CYRILLIC,
    "cp1253": ("el",),
    "cp932": ("ja",),
    "euc-jp": ("ja",),
    "gbk": ("zh",),
    "big5": ("zh",),
    "cp949": ("ko",),
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
}
_UNSPACED = "\u3040-\u30ff\u4e00-\u9fff\uac00-\ud7af"
_WORD = re.compile(rf"[^\W\d_{_UNSPACED}]+")
_UNSPACED_PAIR = re.compile(rf"(?=([{_UNSPACED}]{{2}}))")
_KANA_PAIR = re.compile("[\u3041-\u30fc]{2}")
_PUNCTUATION = re.compile(
    r"[a-z]’(?:s|t|d|m|re|ve|ll)\b|s’ |\b[ld]’\w|“[ -~]+”|‘[ -~]+’| [–—] |\w…(?!\w)|[£€]\d|\d°"
)
# What Windows-1252 makes of some Polish letters, even in names that no list has.
_SYMBOL_IN_WORD = re.compile("[a-z][£¥¯³¹¿][a-z]")
# The lists spell Romanian with commas, which its code pages lack.
_COMMAS = str.maketrans("şţ", "șț")


def likelier_code_page(text: bytes) -> str | None:
    """Name a code page that makes more sense of some text than Windows-1252 does, if any."""
    as_western = text.decode("cp1252", "replace")
    western, misfits = _pieces(as_western), len(_SYMBOL_IN_WORD.findall(as_western))

    def lead(encoding: str) -> int:
        # What both code pages read alike says nothing, and very short words come about by chance.
        shortest = 3 if _RIVALS[encoding] is _WESTERN else 2
        rival = _pieces(text.decode(encoding, "replace"))
        gained = {piece for piece in rival - western if len(piece) >= shortest}
        lost = _weigh_real(western - rival, _WESTERN)
        return _weigh_real(gained, _RIVALS[encoding]) - lost + misfits * (encoding == "cp1250")

    best = max(_RIVALS, key=lead)
    return best if lead(best) > 0 else None


def _pieces(text: str) -> set[str]:
    """Find the words and the punctuation that lie beyond ASCII."""
    text = text.lower()
    found = {*_WORD.findall(text), *_UNSPACED_PAIR.findall(text), *_PUNCTUATION.findall(text)}
    return {piece for piece in found if not piece.isascii()}


def _weigh_real(pieces: set[str], languages: tuple[str, ...]) -> int:
    """Count the pieces that are real: a single letter once, and anything longer twice."""
    return sum(
        min(len(piece), 2)
        for piece in pieces
        if _PUNCTUATION.fullmatch(piece)
        or _KANA_PAIR.fullmatch(piece)
        or any(
            piece.translate(_COMMAS) in _words(name) or piece in _words(name) for name in languages
        )
    )


@cache
def _words(language: str) -> frozenset[str]:
    from wordfreq import available_languages, read_cBpack

    bands = read_cBpack(available_languages("small")[language])
    return frozenset(word for band in bands for word in band if not word.isascii())
