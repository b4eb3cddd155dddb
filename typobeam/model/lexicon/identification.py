"""Tell the language of each row from the frequencies of its words (naive Bayes)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.model.lexicon.attested import text_key, word_keys
from typobeam.model.text.characters import read_point
from typobeam.model.text.tokens import LOWER_CASE, WORD, Tokens
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import MISSING, Table, build_table, find, find_all
from typobeam.native.jit import inline, kernel
from typobeam.schemas.lists import LEAST_COMMON_SHARE

# A word scores the log of its share over this, the share of a word that is not listed.
_UNLISTED = LEAST_COMMON_SHARE / 5
_STEPS_PER_NAT = 16
_MOST_WORDS = 60
# Names say little of the language around them, and a letter may be a piece of a broken word.
_PLAIN_WEIGHT, _NAME_WEIGHT, _LETTER_WEIGHT = 4, 2, 1
# In nats: the lead over a language asked for that makes a row foreign; the least evidence that
# names a language at all; and the head start of the first language named, or of English.
_FOREIGN_LEAD, _LEAST_EVIDENCE, _HEAD_START = 9.0, 2.5, 2.0
# A corpus is in a language whose common words cover this share of the uses of its own top words.
_TOP_WORDS, _LEAST_COVERED = 300, 0.75


class Identifier(NamedTuple):
    codes: str
    """The languages, with spaces between them."""
    table: Table
    scores: Bytes
    """By word and language."""


def compile_identifier(common: pa.Table) -> Identifier:
    """Turn the table COMMON_WORDS into a score for each word in each language."""
    languages, words = (
        pc.dictionary_encode(common[n].combine_chunks()) for n in ("language", "word")
    )
    scores = np.zeros((len(words.dictionary), len(languages.dictionary)), np.uint8)
    steps = np.log(common["share"].to_numpy() / _UNLISTED) * _STEPS_PER_NAT
    places = words.indices.to_numpy(), languages.indices.to_numpy()
    np.maximum.at(scores, places, np.clip(steps, 0, 255).astype(np.uint8))
    table = build_table(word_keys(words.dictionary), np.arange(len(scores)))
    return Identifier(" ".join(languages.dictionary.to_pylist()), table, scores)


def is_foreign(
    identifier: Identifier, text: Bytes, tokens: Tokens, rows: NDArray[np.int64], code: str
) -> NDArray[np.bool_]:
    """Tell which of some rows are clearly in another language than one."""
    scores = _language_scores(identifier, text, tokens, rows)
    return scores.max(axis=1) - scores[:, identifier.codes.split().index(code)] > _FOREIGN_LEAD


def choose_languages(
    identifier: Identifier, text: Bytes, tokens: Tokens, asked: Sequence[str]
) -> NDArray[np.str_]:
    """Name each row's language: one of those asked for, if any are, unless another is clear.

    A row with no common word is in the first language asked for, or else in none, "".
    """
    codes = identifier.codes.split()
    scores = _language_scores(identifier, text, tokens, np.arange(len(tokens.offsets) - 1))
    is_unknown = (scores.max(axis=1) < _LEAST_EVIDENCE) & (not asked)
    scores[:, codes.index(asked[0] if asked else "en")] += _HEAD_START
    scores[:, [codes.index(code) for code in asked]] += _FOREIGN_LEAD
    return np.where(is_unknown, "", np.array(codes)[scores.argmax(axis=1)])


def _language_scores(
    identifier: Identifier, text: Bytes, tokens: Tokens, rows: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Return some rows' log-likelihoods under each language, over that of unlisted words."""
    scores = np.zeros((len(rows), identifier.scores.shape[1]), np.int32)
    _add_scores((identifier.table, identifier.scores), text, tokens, rows, scores)
    return scores / (_PLAIN_WEIGHT * _STEPS_PER_NAT)


@kernel
def _add_scores(
    listed: tuple[Table, Bytes],
    text: Bytes,
    tokens: Tokens,
    rows: NDArray[np.int64],
    scores: NDArray[np.int32],
) -> None:
    table, by_word = listed
    for at, row in enumerate(rows):
        for token in tokens.items[tokens.offsets[row] : tokens.offsets[row + 1]][:_MOST_WORDS]:
            if token["kind"] != WORD:
                continue
            word = find(table, text_key(text, token["start"], token["stop"]))
            if word != MISSING:
                is_plain = token["shape"] == LOWER_CASE or token["opens"]
                weight = _PLAIN_WEIGHT if is_plain else _NAME_WEIGHT
                if read_point(text, token["start"])[1] == token["stop"]:
                    weight = _LETTER_WEIGHT
                _add_weighted(scores[at], by_word[word], weight)


@inline
def _add_weighted(sums: NDArray[np.int32], scores: Bytes, weight: int) -> None:
    for language in range(len(sums)):
        sums[language] += np.int32(weight) * np.int32(scores[language])


def corpus_language(identifier: Identifier, unigrams: pa.Table) -> str:
    """Name the language of a corpus from its words, or return "" if it is none that is listed."""
    top = unigrams.filter(pc.match_substring_regex(unigrams["word"], r"^[\pL\pM]+$"))
    top = top.select(["word", "count"]).sort_by([("count", "descending")])[:_TOP_WORDS]
    places, counts = (
        find_all(identifier.table, word_keys(top["word"].combine_chunks())),
        top["count"].to_numpy(),
    )
    scores = identifier.scores[places] * (places >= 0)[:, None]
    best = int(np.argmax(counts @ scores))
    is_covered = counts @ (scores[:, best] > 0) > _LEAST_COVERED * counts.sum()
    return identifier.codes.split()[best] if is_covered else ""
