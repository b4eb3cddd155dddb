"""Cut text into sentences of numbered words. Counting and scoring both read text through this."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.model.ngrams.records import Ids, Integers, RecordSet, ngrams, record_type
from typobeam.model.text.characters import fold
from typobeam.model.text.tokens import END, MAX_BATCH_BYTES, Tokens, tokenize
from typobeam.native.buffers import Bytes, Strings, from_arrow, to_arrow
from typobeam.native.hashing import EMPTY_HASH, extend, extend_by
from typobeam.native.jit import inline, kernel
from typobeam.schemas.tables import SENTENCE_END, SENTENCE_START

MARKERS = pa.array([SENTENCE_START, SENTENCE_END])
START_ID, END_ID = range(2)

_HASH = record_type(2)


class Spans(NamedTuple):
    """Word `i` is `data[starts[i]:stops[i]]`."""

    data: Bytes
    starts: Integers
    stops: Integers


def spans_of(words: pa.Array | pa.ChunkedArray) -> Spans:
    """Copy Arrow strings into spans, which kernels can read."""
    strings = from_arrow(words)
    return Spans(strings.data, strings.offsets[:-1], strings.offsets[1:])


def hash_words(spans: Spans) -> Integers:
    """Hash the bytes of each word."""
    hashes = np.empty(len(spans.starts), np.int64)
    _hash_spans(spans, hashes)
    return hashes


class WordSet:
    """Distinct words, numbered as they first come. A word is known by a hash of 64 bits."""

    def __init__(self, expected: int = 0) -> None:
        self._hashes = RecordSet(_HASH, expected)
        self._words: list[pa.Array] = []

    def __len__(self) -> int:
        return len(self._hashes)

    @property
    def words(self) -> pa.Array:
        """The words added so far, in the order of their numbers."""
        return pa.chunked_array(self._words, pa.string()).combine_chunks()

    def add(self, spans: Spans) -> Ids:
        """Return the number of each word."""
        known = len(self)
        numbers = self._hashes.add(ngrams(hash_words(spans).view(_HASH)))
        self._words.append(to_arrow(_new_words(spans, numbers, known, len(self))))
        return numbers

    def number(self, words: pa.Array) -> Ids:
        """Return each word's number, adding the words that are new."""
        return self.add(spans_of(words))

    def find(self, spans: Spans) -> Ids:
        """Return the number of each word, or -1."""
        return self._hashes.find(ngrams(hash_words(spans).view(_HASH)))


class Sentences(NamedTuple):
    """Row `i` is the words `words[ids[offsets[i]:offsets[i + 1]]]`.

    A sentence ends with END_ID, and its START_ID is left unsaid.
    """

    words: pa.Array
    ids: Ids
    offsets: Integers
    tokens: Tokens | None = None
    """What the tokenizer knows of each word, if it was used."""


def cut_sentences(lines: pa.Array | pa.ChunkedArray) -> Sentences:
    """Cut and spell text as the corrector does. A row with no tokens has no sentence."""
    tokens, words, ids = token_ids(lines)
    return Sentences(words, ids, tokens.offsets, tokens)


def token_ids(lines: pa.Array | pa.ChunkedArray) -> tuple[Tokens, pa.Array, Ids]:
    """Return the tokens, their distinct spellings after `<s>` and `</s>`, and each token's id."""
    text = _batch_of(lines)
    tokens = tokenize(text)
    spans = Spans(text.data, *np.empty((2, len(tokens.items)), np.int64))
    _token_spans(tokens, spans)
    typed, spelled = WordSet(), WordSet()
    ids = typed.add(spans)
    spelled.number(MARKERS)
    respelled = spelled.number(_spell(typed.words))
    return tokens, spelled.words, respelled.take(ids)


def split_sentences(lines: pa.Array | pa.ChunkedArray) -> Sentences:
    """Take each line for a sentence, whose tokens stand between blanks and stay as they are.

    No token is a marker here, so `words` may spell one a second time.
    """
    text, first_lines = split_lines(lines)
    rows = len(text.offsets)
    # The worst case is reserved, but memory that is never written is never mapped.
    spans = Spans(text.data, *np.empty((2, len(text.data) // 2 + 2 * rows), np.int64))
    offsets = _split_at_blanks(text, spans)
    words = WordSet()
    # A blank is no token, and neither is the empty span that ends a sentence.
    words.number(pa.array([" ", ""]))
    ids = words.add(Spans(text.data, spans.starts[: offsets[-1]], spans.stops[: offsets[-1]]))
    spellings = pa.concat_arrays([MARKERS, words.words[len(MARKERS) :]])
    return Sentences(spellings, ids, offsets[first_lines])


def split_lines(rows: pa.Array | pa.ChunkedArray) -> tuple[Strings, Integers]:
    """Cut rows after each line feed but a last one. Return the lines, and each row's first line."""
    text = _batch_of(rows)
    cuts = np.flatnonzero(text.data == ord("\n")) + 1
    cuts = cuts[text.offsets[np.searchsorted(text.offsets, cuts)] != cuts]
    offsets = np.insert(text.offsets, np.searchsorted(text.offsets, cuts), cuts)
    first_lines = np.arange(len(text.offsets)) + np.searchsorted(cuts, text.offsets)
    return Strings(text.data, offsets), first_lines


def fold_all(words: pa.Array) -> pa.Array:
    """Apply `fold` to each word, in Arrow for all that are ASCII."""
    beyond_ascii = pc.invert(pc.string_is_ascii(words))
    folded = pa.array(map(fold, words.filter(beyond_ascii).to_pylist()), words.type)
    return pc.replace_with_mask(pc.ascii_lower(words), beyond_ascii, folded)


def _batch_of(lines: pa.Array | pa.ChunkedArray) -> Strings:
    text = from_arrow(lines)
    if len(text.data) > MAX_BATCH_BYTES // 2:
        raise TypobeamError("a batch of texts holds more than 1 GB. Pass fewer at a time.")
    return text


def _spell(typed: pa.Array) -> pa.Array:
    spelled = fold_all(typed)
    is_marker = pc.is_in(spelled, MARKERS)
    escaped = pc.binary_join_element_wise("\\", spelled.filter(is_marker), "")
    spelled = pc.replace_with_mask(spelled, is_marker, escaped)
    return pc.if_else(pc.equal(spelled, ""), SENTENCE_END, spelled)


@kernel
def _token_spans(tokens: Tokens, spans: Spans) -> None:
    """Only the end of a sentence is empty."""
    for index, token in enumerate(tokens.items):
        spans.starts[index] = token["start"]
        spans.stops[index] = token["start"] if token["kind"] == END else token["stop"]


@kernel
def _split_at_blanks(text: Strings, spans: Spans) -> Integers:
    """List each row's tokens and then an empty one. Return where each row's start in the list."""
    offsets = np.zeros(len(text.offsets), np.int64)
    size = 0
    for row in range(len(offsets) - 1):
        start, stop = text.offsets[row], text.offsets[row + 1]
        # Where a word ends cannot be predicted, so this loop has no branch.
        for at in range(start, stop):
            spans.starts[size], spans.stops[size] = start, at
            is_blank = _is_blank(text.data[at])
            size += is_blank & (start < at)
            start = at + 1 if is_blank else start
        spans.starts[size], spans.stops[size] = start, stop
        size += start < stop
        spans.starts[size] = spans.stops[size] = stop
        offsets[row + 1] = size = size + 1
    return offsets


@inline
def _is_blank(byte: int) -> bool:
    return (byte == 32) | ((byte >= 9) & (byte <= 13))


@kernel
def _hash_spans(spans: Spans, hashes: Integers) -> None:
    for index in range(len(hashes)):
        start, stop = spans.starts[index], spans.stops[index]
        hashes[index] = extend_by(extend(EMPTY_HASH, stop - start), spans.data, start, stop)


@kernel
def _new_words(spans: Spans, numbers: Ids, known: int, size: int) -> Strings:
    """Copy out the words numbered from `known` up to `size`, which first come in that order."""
    offsets, starts = np.zeros(size - known + 1, np.int64), np.zeros(size - known, np.int64)
    found = 0
    for index in range(len(numbers)):
        if numbers[index] == known + found:
            starts[found] = spans.starts[index]
            offsets[found + 1] = offsets[found] + spans.stops[index] - spans.starts[index]
            found += 1
    data = np.zeros(offsets[-1], np.uint8)
    for word in range(found):
        for at in range(offsets[word + 1] - offsets[word]):
            data[offsets[word] + at] = spans.data[starts[word] + at]
    return Strings(data, offsets)
