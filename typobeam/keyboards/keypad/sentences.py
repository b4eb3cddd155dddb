"""Choose among each match list's words by the language model."""

import numpy as np

from typobeam.keyboards.keypad.keyed import HIDDEN, Choices, Dictionary, Keyed
from typobeam.keyboards.keypad.keys import NO_MATCH
from typobeam.model.decoder.lattice import Lattice, add_arc, decode, new_lattice, open_node
from typobeam.model.ngrams.language_model import LanguageModel, advance, history_after
from typobeam.model.ngrams.vocabulary import END, START
from typobeam.native.jit import kernel, step

# A longer sentence is decoded in passages of this many tokens.
_PASSAGE = 256
# The most words of one match list that enter the lattice.
_STATES = 16


@kernel
def choose_left_to_right(dictionary: Dictionary, model: LanguageModel, text: Keyed) -> Choices:
    """Order each list by the probability of its words after those before."""
    choices = Choices(text.word.copy(), np.zeros(len(text.word), np.int32))
    lists, history = dictionary.lists, history_after(START)
    scores = np.empty(len(lists.words))
    for token, match_list in enumerate(text.match_list):
        language_id = text.language_id[token]
        if match_list != NO_MATCH:
            words = lists.words[lists.offsets[match_list] : lists.offsets[match_list + 1]]
            for place, word in enumerate(words):
                log_prob = advance(model, history, dictionary.ids[word])[0]
                scores[place] = log_prob + dictionary.within_id[word]
            choices.word[token] = words[np.argmax(scores[: len(words)])]
            if text.word[token] == HIDDEN:
                language_id = dictionary.ids[choices.word[token]]
            elif text.word[token] != NO_MATCH:
                meant = lists.place_of[text.word[token]]
                for place in range(len(words)):
                    choices.cycles[token] += (scores[place], meant) > (scores[meant], place)
        history = advance(model, history, language_id)[1]
    return choices


def choose_by_sentence(dictionary: Dictionary, model: LanguageModel, text: Keyed) -> Choices:
    """Offer first the words of the likeliest sentence, and the rest of each list by frequency."""
    chosen = _decode(dictionary, model, text, new_lattice(_PASSAGE, _PASSAGE * _STATES))
    place_of = np.append(dictionary.lists.place_of, [0, 0])
    meant, offered = place_of[text.word], place_of[chosen]
    return Choices(chosen, np.where(meant == offered, 0, meant + (meant < offered)))


@kernel
def _decode(
    dictionary: Dictionary, model: LanguageModel, text: Keyed, lattice: Lattice
) -> np.ndarray:
    chosen = text.word.copy()
    start, opener = 0, START
    for token in range(len(chosen)):
        size = token + 1 - start
        _add_readings(dictionary, text, token, lattice, size - 1)
        if text.language_id[token] == END or size == _PASSAGE:
            decode(model, lattice, size, opener, False)
            for arc in lattice.arcs[: lattice.nodes[size]["first_arc"]]:
                if arc["chosen"]:
                    chosen[start + arc["start"]] = arc["label"]
                    opener = START if arc["words"][0] == END else arc["words"][0]
            start = token + 1
    return chosen


@step
def _add_readings(
    dictionary: Dictionary, text: Keyed, token: int, lattice: Lattice, node: int
) -> None:
    open_node(lattice, node)
    lists, match_list = dictionary.lists, text.match_list[token]
    if match_list == NO_MATCH:
        add_arc(lattice, node, node + 1, text.language_id[token], 0.0)["label"] = text.word[token]
        return
    first = lists.offsets[match_list]
    for word in lists.words[first : min(first + _STATES, lists.offsets[match_list + 1])]:
        arc = add_arc(lattice, node, node + 1, dictionary.ids[word], dictionary.within_id[word])
        arc["label"] = word
