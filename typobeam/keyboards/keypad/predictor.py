"""Turn lines of digits into lines of words."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.keyboards.keypad.keyed import Choices, Dictionary, Keyed, read_digits
from typobeam.keyboards.keypad.keys import NO_MATCH
from typobeam.keyboards.keypad.rules import choose_by_rules, compile_rules
from typobeam.keyboards.keypad.sentences import choose_by_sentence, choose_left_to_right
from typobeam.model.ngrams.language_model import LanguageModel
from typobeam.native.buffers import Strings, from_arrow, to_arrow
from typobeam.schemas.keypad import KEYPAD_RULES

Chooser = Callable[[Keyed], Choices]


def chooser(
    method: str,
    dictionary: Dictionary,
    language_model: Callable[[int], LanguageModel],
    rules: Callable[[], pa.Table],
) -> Chooser:
    """Set up one of METHODS, asking only for the rules or the model of the order that it needs."""
    if method in ("frequency", "rules"):
        table = rules() if method == "rules" else KEYPAD_RULES.empty_table()
        return partial(choose_by_rules, dictionary.lists, compile_rules(table, dictionary))
    choose = choose_by_sentence if method == "sentence" else choose_left_to_right
    return partial(choose, dictionary, language_model(2 if method == "bigram" else 3))


def predict(dictionary: Dictionary, choose: Chooser, lines: pa.Array) -> tuple[pa.Array, int]:
    """Replace each run of digits by a word, or bracket it if none matches; count the latter."""
    tokens, keyed = read_digits(dictionary, lines)
    unmatched = (keyed.match_list == NO_MATCH)[keyed.is_keyed]
    words = _spell(dictionary, pa.array(choose(keyed).word[keyed.is_keyed], mask=unmatched))

    # Cut the text at the edges of lines and of digits, swap those pieces, and join the lines again.
    text, runs = from_arrow(lines), tokens.items[keyed.is_keyed]
    cuts = np.unique(np.concatenate([text.offsets, runs["start"], runs["stop"]]))
    pieces = to_arrow(Strings(text.data, cuts))
    is_run = pa.array(np.isin(cuts[:-1], runs["start"]))
    marked = pc.binary_join_element_wise("[", pieces.filter(is_run), "]", "")
    pieces = pc.replace_with_mask(pieces, is_run, pc.coalesce(words, marked))
    by_line = pa.LargeListArray.from_arrays(np.searchsorted(cuts, text.offsets), pieces)
    return pc.binary_join(by_line, ""), int(unmatched.sum())


def _spell(dictionary: Dictionary, words: pa.Array) -> pa.Array:
    lower = to_arrow(dictionary.tokens).take(words)
    capitalised = pa.array(dictionary.capitalised).take(words)
    return pc.if_else(capitalised, pc.utf8_capitalize(lower), lower)
