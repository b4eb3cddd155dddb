"""Read the word lists of wordfreq, symspellpy, wordsegment, pocketsphinx and codespell."""

import gzip
import json
from functools import cache, lru_cache
from pathlib import Path

import msgpack
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv
import pyarrow.parquet as pq
from numpy.typing import NDArray

from typobeam.model.lexicon.attested import HASHED_COUNTS, USAGE

# The sources give shares, not counts; counts are stated as if of a corpus of this many tokens.
CORPUS_SIZE = 1e8
# A count of 1 would be read as a word seen once, from which the share of unseen words is judged.
LEAST_COUNT = 2
PAIRS = pa.schema([("typed", pa.string()), ("intended", pa.string())])

Mask = NDArray[np.bool_]
Counts = NDArray[np.float64]

_WORD = r"^\pL[\pL\pM]*('\pL[\pL\pM]*)*$"


def matches(words: pa.Array, pattern: str) -> Mask:
    """Tell which words contain a match of a regular expression."""
    return pc.match_substring_regex(words, pattern).to_numpy(zero_copy_only=False)


def is_word(words: pa.Array) -> Mask:
    """Tell which entries the tokenizer would read as one word."""
    return matches(words, _WORD)


def is_in(words: pa.Array, others: pa.Array) -> Mask:
    """Tell which words are among the others."""
    return pc.is_in(words, others).to_numpy(zero_copy_only=False)


def look_up(words: pa.Array, keys: pa.Array, counts: NDArray) -> Counts:
    """Return the count of each word's first match among the keys, or 0."""
    return np.append(counts, 0.0)[pc.index_in(words, keys).fill_null(-1).to_numpy()]


# Several tables are made from each list, so the readers keep what they have parsed.
@lru_cache(maxsize=2)
def read_frequencies(
    path: Path, least_share: float = 1e-10, with_digits: bool = False
) -> tuple[pa.Array, Counts]:
    """Read a wordfreq list: a header, then one list of words for each centibel of frequency."""
    with gzip.open(path) as file:
        items = msgpack.Unpacker(file, read_size=1 << 16)
        size = min(items.read_array_header(), 1 + round(-100 * np.log10(least_share)))
        bands = pa.array([items.unpack() for _ in range(size)][1:], pa.list_(pa.string()))
    words = bands.flatten()
    counts = CORPUS_SIZE * 10 ** (pc.list_parent_indices(bands).to_numpy() / -100)
    wanted = is_word(pc.replace_substring_regex(words, r"\d", "x") if with_digits else words)
    counts = counts[wanted]
    counts.flags.writeable = False
    return words.filter(wanted), counts


def read_shares(path: Path) -> tuple[pa.Array, Counts]:
    """Read lines of a word, a tab and a count."""
    fields = pc.split_pattern(read_lines(path), "\t")
    counts = pc.list_element(fields, 1).cast(pa.float64()).to_numpy()
    return pc.list_element(fields, 0), counts / counts.sum()


def read_offensive(path: Path) -> pa.Array:
    """Read the `words` of a JSON object, in lower case."""
    return pc.utf8_lower(pa.array(json.loads(path.read_bytes())["words"], pa.string()))


def read_json_words(path: Path) -> list[str]:
    """Read the keys of a gzipped JSON object."""
    return list(json.loads(gzip.decompress(path.read_bytes())))


@cache
def read_words(path: Path) -> pa.Array:
    """Read the first word of each line."""
    return pc.list_element(pc.split_pattern(read_lines(path), " ", max_splits=1), 0)


@cache
def read_typos(path: Path) -> pa.Table:
    """Read codespell's `typo->word` and `typo->word, other word,` as one pair per correction."""
    sides = pc.split_pattern(pc.utf8_lower(read_lines(path)), "->", max_splits=1)
    corrections = pc.split_pattern(pc.list_element(sides, 1), ",")
    typed = pc.list_element(sides, 0).take(pc.list_parent_indices(corrections))
    intended = pc.utf8_trim_whitespace(corrections.flatten())
    wanted = is_word(typed) & is_word(pc.replace_substring(intended, " ", ""))
    wanted &= pc.not_equal(typed, intended).to_numpy(zero_copy_only=False)
    return pa.table([typed, intended], schema=PAIRS).filter(wanted)


def read_lines(path: Path) -> pa.Array:
    """Read the lines of a UTF-8 file that are not empty."""
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    return pa.array([line for line in lines if line], pa.string())


def read_usage(path: Path | None) -> pa.Table:
    """Read the package's counts of words in its corpora."""
    return pq.ParquetFile(path).read().cast(USAGE) if path else USAGE.empty_table()


def read_hashed_counts(path: Path | None) -> pa.Table:
    """Read the package's counts of phrases, or of real errors."""
    return pq.ParquetFile(path).read() if path else HASHED_COUNTS.empty_table()


@cache
def read_labelled(path: Path) -> pa.Table:
    """Read the package's misspellings: `typed`, `intended`, and whether the error is `sure`."""
    types = csv.ConvertOptions(column_types=PAIRS.append(pa.field("sure", pa.bool_())))
    return csv.read_csv(path, None, csv.ParseOptions(delimiter="\t"), types).combine_chunks()
