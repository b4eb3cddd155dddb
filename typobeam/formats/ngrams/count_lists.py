"""Published lists of n-gram counts: tell their layout from a sample, and parse their lines."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import Batch
from typobeam.formats.text.rejects import Reject, reject_table
from typobeam.model.ngrams.counting import tally_ngrams
from typobeam.schemas.tables import SENTENCE_END, SENTENCE_START

# Of a sample's lines, this share must fit a layout. The rest may be titles or damage.
_LEAST_FIT = 0.8
# Sums of a few hundred such numbers still fit in 64 bits.
_NUMBER = r"\d{1,16}"
_COUNT = rf"(?P<count>{_NUMBER})"
_PHRASE = r"(?P<ngram>\S+(?: \S+){0,4})"
_WORD = r"(?P<ngram>\S+)"
_HEADER = re.compile(r"\b(count|freq|frequency)\b", re.IGNORECASE)
_CELL = r'[^\s,;"]+'
_YEAR = r"[12]\d{3}"
# Counts such as 1,234 or 1.2E+6 are ambiguous or rounded, and are not guessed at.
_REFORMATTED = rf"""[,;]*"?{_CELL}(?: {_CELL}){{0,2}}"?[,;\t]+"?\d[\d.,'\pZ]*(?:[eE]\+?\d+)?"?"""
_GOOGLE_TAG = r"_(?:NOUN|VERB|ADJ|ADV|PRON|DET|ADP|NUM|CONJ|PRT|ROOT|X|\.)_?[ \t]"


def _integers(counts: pa.Array) -> pa.Array:
    return counts.cast(pa.int64())


def _sum_of_years(years: pa.Array) -> pa.Array:
    fields = pc.split_pattern(pc.replace_substring(years, "\t", ","), ",")
    matches = fields.flatten().cast(pa.int64()).to_numpy()[1::3]
    running = np.concatenate([[0], np.cumsum(matches)])
    return pa.array(np.diff(running[fields.offsets.to_numpy() // 3]))


def _bnc_occurrences(per_million: pa.Array) -> pa.Array:
    return pc.multiply(_integers(per_million), 100)


def _google_marks(ngrams: pa.Array) -> pa.Array:
    """Spell the ends of sentences as the tokenizer does, where the stop itself is `</s>`."""
    ngrams = pc.replace_substring_regex(ngrams, r"^_START_( |$)", rf"{SENTENCE_START}\1")
    return pc.replace_substring_regex(ngrams, r"(^| )[.!?]$", rf"\1{SENTENCE_END}")


class Layout(NamedTuple):
    """How one kind of published list writes an n-gram and its count."""

    name: str
    # A whole line, trimmed, with the groups `ngram` and `count`.
    pattern: str
    # Lines that repeat what other lines count, or that count no words.
    redundant: str | None = None
    read_counts: Callable[[pa.Array], pa.Array] = _integers
    respell: Callable[[pa.Array], pa.Array] | None = None


# Google lists each n-gram both with and without tags. Its `_END_` follows the stop.
_GOOGLE_REDUNDANT = rf"{_GOOGLE_TAG}|_END_|=>|(?:^| )[.!?] "

# The first that fits is taken.
LAYOUTS = (
    Layout(
        "a Google Books list with a line for each year",
        rf"{_PHRASE}\t{_YEAR}\t{_COUNT}(?:\t\d+){{1,2}}",
        _GOOGLE_REDUNDANT,
        respell=_google_marks,
    ),
    Layout(
        "a Google Books list with all years on one line",
        rf"{_PHRASE}\t(?P<count>{_YEAR},{_NUMBER},{_NUMBER}(?:\t{_YEAR},{_NUMBER},{_NUMBER})*)",
        _GOOGLE_REDUNDANT,
        _sum_of_years,
        _google_marks,
    ),
    Layout(
        "a BNC list of count, word, tag and files",
        rf"{_COUNT} {_WORD} (?:[a-z]{{2}}[a-z0-9](?:-[a-z]{{2}}[a-z0-9])?|!!\S+) \d+",
        r" !!(?:WHOLE_CORPUS|ANY) ",
    ),
    Layout(
        "a BNC list of rates per million words",
        rf"(?:@\t@\t)?(?P<ngram>[^\t]+)\t(?:\S+\t[:%]\t)?{_COUNT}\t\d+\t[01]\.\d+",
        r"\t%\t",
        _bnc_occurrences,
    ),
    Layout("a list of n-grams and counts", rf"{_PHRASE} ?\t ?{_COUNT}"),
    Layout(
        "a CSV list of n-grams and counts",
        rf'"?(?P<ngram>{_CELL}(?: {_CELL}){{0,2}})"? ?[,;\t] ?"?{_COUNT}"?[,;]*',
    ),
    Layout("a list of words and counts", rf"{_WORD} +{_COUNT}"),
    Layout("a list of bigrams and counts", rf"(?P<ngram>\S+ \S+) +{_COUNT}"),
    Layout("a list of counts and words", rf"{_COUNT}[ \t]{_WORD}"),
)


class Listed(NamedTuple):
    """What some lines of a list hold."""

    tallies: dict[str, pa.Table]
    rejects: pa.Table
    # A header, and lines that are redundant or of a higher order than is wanted.
    skipped: int


def sniff_layout(sample: pa.Array, path: str) -> Layout | None:
    """Return the layout of a file that starts with these lines, or None if it holds text."""
    lines = pc.ascii_trim_whitespace(sample)
    lines = lines.filter(pc.not_equal(lines, ""))
    # Leave out the first line, which may be a header. One line alone is always text.
    lines = lines[1:]
    for layout in LAYOUTS:
        if _mostly_fit(lines, layout.pattern):
            return layout
    if _mostly_fit(lines, _REFORMATTED):
        raise TypobeamError(
            f"{path} looks like a list of counts that a spreadsheet has reformatted. Save it as "
            "two columns with counts in plain digits, or count it as text with --format text."
        )
    return None


def _mostly_fit(lines: pa.Array, pattern: str) -> bool:
    fits = pc.match_substring_regex(lines, f"^{pattern}$")
    return len(lines) > 0 and fits.true_count >= _LEAST_FIT * len(lines)


def parse_list(
    batches: Sequence[Batch], layout: Layout, order: int, strict: bool, tokenized: bool = False
) -> Listed:
    """Tally the lines of a list. An n-gram may still have several rows."""
    entries, rejects, filled = [], [], 0
    for batch in batches:
        lines = pc.ascii_trim_whitespace(batch.text)
        fields = pc.extract_regex(lines, f"^{layout.pattern}$")
        wanted, is_filled = fields.is_valid(), pc.not_equal(lines, "")
        rejects.append(_reject(batch, pc.and_not(is_filled, wanted), layout, strict))
        filled += is_filled.true_count - len(rejects[-1])
        if layout.redundant:
            wanted = pc.and_not(wanted, pc.match_substring_regex(lines, layout.redundant))
        entries.append(fields.filter(wanted))
    fields = pa.concat_arrays(entries)
    ngrams, counts = fields.field("ngram"), layout.read_counts(fields.field("count"))
    ngrams = layout.respell(ngrams) if layout.respell else ngrams
    tallies = tally_ngrams(ngrams, counts, order, tokenized)
    return Listed(tallies, pa.concat_tables(rejects), filled - sum(map(len, tallies.values())))


def _reject(batch: Batch, unfit: pa.BooleanArray, layout: Layout, strict: bool) -> pa.Table:
    numbers, lines = (column.filter(unfit).to_pylist() for column in (batch.lines, batch.text))
    rejects = [
        Reject(number, f"does not fit {layout.name}", line)
        for number, line in zip(numbers, lines, strict=True)
        if number > 1 or not _HEADER.search(line)
    ]
    return reject_table(batch.source, rejects, strict)
