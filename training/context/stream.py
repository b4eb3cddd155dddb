"""Turn the corpora into one stream of the context network's tokens."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from training.corpora import corpus_files, corpus_name, split_corpus
from typobeam.model.context import tokens as context
from typobeam.model.decoder.edits import slices
from typobeam.model.text import tokens as text
from typobeam.model.text.markup import mask_markup
from typobeam.native.buffers import from_arrow
from typobeam.store import builtin

VOCABULARY = 32_768
TECHNICAL = ("python-docs-en", "powershell-docs", "commit-messages", "changelog-podcasts")

# How often a corpus is read, relative to the others. Logged text is nearer chat than novels.
_WEIGHTS = {"eltec-eng-novels": 0.6, "state-of-the-union": 0.8, "oanc-biomed-plos": 0.8}
_WEIGHTS |= dict.fromkeys(("wikipedia-0", "wikipedia-1", "wikipedia-2"), 0.8)
_WEIGHTS |= {"changelog-podcasts": 1.2, "self-dialogue": 1.3, "oanc-government-911": 1.0}
_SMALL_CORPUS_WEIGHT = 2.0
_LINES_AT_ONCE = 20_000
_PADDING = max(context.WINDOW)
# The share of lines that lose their punctuation and capitals, as searches and chat do.
_UNPUNCTUATED = 0.15


class Stream(NamedTuple):
    words: list[str]
    """The vocabulary, from FIRST_WORD on, commonest first."""
    ids: NDArray[np.uint16]
    """All lines, with EDGE tokens between them."""
    weights: NDArray[np.float16]
    """The weight of each token's corpus."""
    counts: pa.Table
    """Every word's count in the `general` and the `technical` corpora."""


class _Chunk(NamedTuple):
    corpus: str
    tokens: text.Tokens
    markers: NDArray[np.int64]
    words: pa.DictionaryArray


def read_stream(data: Path) -> Stream:
    """Tokenize the corpora as the corrector does, and choose the vocabulary."""
    chunks = [chunk for path in corpus_files(data) for chunk in _chunks(path)]
    counts = _count_words(chunks)
    is_typo = pc.is_in(counts["word"], builtin.misspellings("en"))
    is_english = pc.match_substring_regex(counts["word"], "^[a-z']{1,24}$")
    words = counts.filter(pc.and_not(is_english, is_typo))["word"].combine_chunks()
    words = words[: VOCABULARY - context.FIRST_WORD]
    chance = np.random.default_rng(0)
    ids = [_ids(chunk, words, chance) for chunk in chunks]
    weights = [
        np.full(len(part), _weight(chunk.corpus), np.float16)
        for part, chunk in zip(ids, chunks, strict=True)
    ]
    counts = counts.drop_columns("weighted")
    return Stream(words.to_pylist(), np.concatenate(ids), np.concatenate(weights), counts)


def _weight(corpus: str) -> float:
    return _WEIGHTS.get(corpus, _SMALL_CORPUS_WEIGHT)


def _chunks(path: Path) -> Iterator[_Chunk]:
    lines = split_corpus(path)[0]
    for first in range(0, len(lines), _LINES_AT_ONCE):
        rows = from_arrow(pa.array(lines[first : first + _LINES_AT_ONCE]))
        tokens = text.tokenize(mask_markup(rows))
        words = tokens.items[tokens.items["kind"] == text.WORD]
        lower = pc.utf8_lower(slices(rows.data, words["start"], words["stop"]))
        encoded = pc.replace_substring(lower, "’", "'").dictionary_encode()
        yield _Chunk(corpus_name(path), tokens, _markers(rows.data, tokens.items), encoded)


def _markers(data: NDArray[np.uint8], items: NDArray[np.void]) -> NDArray[np.int64]:
    """Give each token the id that it has if it is no word of the vocabulary."""
    sizes, kinds = items["stop"] - items["start"], items["kind"]
    first = np.where(sizes > 0, np.append(data, 0)[items["start"]], 0)
    marks = np.full(256, context.OTHER_MARK)
    marks[list(context.MARKS.encode())] = len(context.MARKERS) + np.arange(len(context.MARKS))
    is_name = (items["shape"] != text.LOWER_CASE) & ~items["opens"]
    return np.select(
        [kinds == kind for kind in (text.WORD, text.NUMBER, text.CODE, text.END)],
        [
            np.where(is_name, context.NAME, context.UNKNOWN),
            np.where((sizes == 1) & (first == ord("1")), context.ONE, context.NUMBER),
            context.CODE,
            np.where(first == ord("?"), context.QUESTION, context.END),
        ],
        marks[first],
    )


def _count_words(chunks: list[_Chunk]) -> pa.Table:
    parts = []
    for chunk in chunks:
        counts, is_technical = np.bincount(chunk.words.indices), chunk.corpus in TECHNICAL
        columns = {"general": counts * (not is_technical), "technical": counts * is_technical}
        weighted = counts * _weight(chunk.corpus) * (1 + is_technical)
        parts.append(pa.table({"word": chunk.words.dictionary, **columns, "weighted": weighted}))
    names = parts[0].column_names
    grouped = pa.concat_tables(parts).group_by("word", use_threads=False)
    summed = grouped.aggregate([(name, "sum") for name in names[1:]]).rename_columns(names)
    return summed.sort_by([("weighted", "descending"), ("word", "ascending")])


def _ids(chunk: _Chunk, words: pa.Array, chance: np.random.Generator) -> NDArray[np.uint16]:
    items, offsets = chunk.tokens
    places = pc.index_in(chunk.words.dictionary, words).fill_null(-1).to_numpy()
    places, is_word = places[chunk.words.indices], items["kind"] == text.WORD
    ids = chunk.markers.copy()
    ids[is_word] = np.where(places >= 0, places + context.FIRST_WORD, ids[is_word])
    rows = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    is_plain = (chance.random(len(offsets)) < _UNPUNCTUATED)[rows]
    ids[is_plain & (ids == context.NAME)] = context.UNKNOWN
    ids[is_plain & (ids == context.QUESTION)] = context.END
    is_last = np.append(np.diff(rows) != 0, True)
    kept = ~(is_plain & (items["kind"] >= text.PUNCTUATION)) | is_last
    ids, rows = ids[kept], rows[kept]
    padded = np.full(len(ids) + _PADDING * len(offsets), context.EDGE, np.uint16)
    padded[np.arange(len(ids)) + _PADDING * (rows + 1)] = ids
    return padded
