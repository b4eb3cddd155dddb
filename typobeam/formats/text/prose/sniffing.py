"""Tell, of a file whose name does not, whether it is prose and in which markup."""

import re

_WORD = r"""[("'“‘¿¡*_]*[^\W\d_]+(?:['’-][^\W\d_]+)*[)"'”’*_.,;:!?…]*"""
_WORDS = re.compile(rf"(?<!\S){_WORD}(?!\S)")
# Comments are prose, but make no prose of the file that they are in.
_COMMENT = re.compile(r"(?ms)/\*.*?\*/|\"\"\".*?\"\"\"|^[ \t]*(?:#|//|--|;|%|dnl |REM ).*?$")
_CODE_LINE = re.compile(
    r"""[{}(\[;\\]$|\w\(|[\w"'\])] ?[:+?]?=|^[})\]]|^(?:end|fi|done)$|\$[({]"""
    r"|^(?:FROM|RUN|COPY|CMD|ENV|SELECT|CREATE|INSERT) "
    r"|^(?:import|def|class|export|include|require|echo|sudo|apt|pip|npm) \S"
    r"|^from [\w.]+ import "
)
_MARKUP = {
    "markdown": re.compile(r"(?m)^ {0,3}```\w*[ \t\r]*\n[ \t]*\S"),
    "rst": re.compile(r"(?m)^[ \t]*\.\. (?:[\w:-]+::|_[^:\n]+:)|::[ \t\r]*\n[ \t\r]*\n[ \t]+\S"),
}
_FEWEST_WORDS = 3


def markup_in(sample: str) -> str | None:
    """Name the format whose blocks of code the start of a text has, if any."""
    return next((name for name, sign in _MARKUP.items() if sign.search(sample)), None)


def reads_as_prose(sample: str) -> bool:
    """Tell whether most of a text is in lines of plain words, and little in lines like code."""
    prose = code = total = 0
    for line in filter(None, map(str.strip, _COMMENT.sub("", sample).splitlines())):
        words, size = len(_WORDS.findall(line)), sum(map(str.isalpha, line))
        is_wordy = words >= max(_FEWEST_WORDS, len(line.split()) / 2)
        if _CODE_LINE.search(line) and not (is_wordy and words > 7):
            code += size
        elif is_wordy:
            prose += size
        total += size
    return prose > total / 2 and code < total / 4
