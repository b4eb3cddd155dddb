"""The texts in other languages that the ranker is fitted on."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from training.models import Models, engine_of, mistyped
from training.ranker import made_text as made
from training.ranker.examples import Sample
from training.ranker.made_samples import shouted
from training.sets import Pair, dev_rows, train_rows
from typobeam.model.text.script import STAND_INS, unaccented

EDITED_LANGUAGES = ("de", "nl", "fr", "fi", "tr")
# These texts are few beside the English ones.
_WEIGHT = 2.6


def language_samples(models: Models) -> Iterator[Sample]:
    """Real errors where there are any, and made ones in edited text."""
    data, clean = models.data, {}

    def sample(
        name: str, code: str, pairs: Sequence[Pair], weight: float, **more: object
    ) -> Sample:
        fields = {"engine": engine_of(language=code), "source": code, "missed": 0.01} | more
        return Sample(f"{code} {name}", pairs, weight=_WEIGHT * weight, **fields)

    for name, code, weight in (
        ("swedish", "sv", 2.5),
        ("spanish", "es", 1.8),
        ("russian", "ru", 1.8),
    ):
        yield sample("real", code, dev_rows(data, name), weight)
        clean[code] = [intended for _, intended in dev_rows(data, name)]
    counted = engine_of((models.counts("corpus-sv"),))
    yield sample("counted", "sv", dev_rows(data, "swedish"), 2.5, engine=counted)
    yield sample("stripped, counted", "sv", _stripped(clean["sv"], {}), 0.3, engine=counted)
    for code in EDITED_LANGUAGES:
        pairs = dev_rows(data, f"languages/{code}-clean")
        lines = clean[code] = [intended for _, intended in pairs]
        yield sample("clean", code, pairs, 1.8)
        yield sample("mistyped", code, mistyped(lines, 0.05, code), 1.2)
        short = [made.as_searched(line) for line in lines[:500]]
        yield sample("short", code, mistyped(short, 0.1, code), 0.6, origins=lines[:500])
    for code in "de", "nl", "fi":
        lines = clean[code][500:]
        yield sample("shouted", code, shouted(mistyped(lines, 0.05, code)), 0.6, origins=lines)
    for code in "de", "fr", "tr":
        yield sample("unaccented", code, dev_rows(data, f"languages/{code}-unaccented"), 1.0)
    for code, spellings in ("de", STAND_INS), ("fi", {}), ("sv", {}), ("es", {}):
        yield sample("stripped", code, _stripped(clean[code][:800], spellings), 0.5)
    for name, code in ("typos-fr", "fr"), ("typos-de", "de"):
        pairs = train_rows(data, name)
        mended = [(intended, intended) for _, intended in pairs]
        yield sample("typos", code, [*pairs, *mended], 0.4, missed=0.1)


def _stripped(lines: Sequence[str], spellings: dict[str, str]) -> list[Pair]:
    def plain(match: re.Match[str]) -> str:
        small = match[0].lower()
        spelled = spellings.get(small) or unaccented(small[0])
        return spelled if match[0] == small else spelled.capitalize()

    return [
        (re.sub(r"[^\0-\x7f]", plain, unicodedata.normalize("NFC", line)), line) for line in lines
    ]
