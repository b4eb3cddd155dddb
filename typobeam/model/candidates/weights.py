"""The decoder's weights. Scores are natural logs, so a bias of 1 multiplies odds by e.

They are fitted on the dev sets; `python -m benchmarks.tune` tries a change to each.
"""

from typing import Any, NamedTuple

import numpy as np

# Pruning that reaches more of the strings with several errors, and takes longer.
_WIDER_SEARCH = {
    "cheapest_further_error": -4.0,
    "unsettled": -17.0,
    "by_pieces": -2.0,
    "pair_surprise": -17.0,
    "known_pair": 0.0,
    "deep_surprise": -3.0,
}


class Weights(NamedTuple):
    # The channel.
    channel: float = 1.0
    """Multiplies the log of the errors' rate."""
    further_error: float = 0.05
    """The rate of another error in a word that has one, per character."""
    random_share: float = 0.15
    """The share of errors that follow no habit."""
    further_random_error: float = 0.03
    rule_prior: float = 3.0
    """How many errors it takes for a rule to matter."""
    run_prior: float = 1.0
    memory: float = -1.8
    """For a misspelling that the tables hold whole."""
    doubtful_memory: float = 1.0
    """More, where that misspelling is no common word."""
    swap: float = 1.5

    # Biases for any change, by how common the typed word is.
    novel: float = 2.6
    rare: float = 1.6
    uncommon: float = 0.4
    common: float = -0.3
    commonest: float = 1.7
    known_long: float = -0.1
    """For each letter of a known word past its fifth."""
    all_capitals: float = -6.0
    capital_split: float = -1.2
    """For a word that opens with a capital."""

    # Biases for any change, by what surrounds it.
    many_names: float = -4.0
    """Times the share of the segment's other words that have capitals."""
    rare_names: float = -7.0
    """Times the share that have capitals and are rare."""
    long_sentence: float = -0.2
    """For a known word, times the log of its sentence's length over a usual one."""
    rare_neighbour: float = -0.36
    """For each nat by which a word beside it is rare, and so poor evidence."""
    around_spaces: float = 0.5
    """The part that a change of spaces takes, unless other spaces are wrong."""

    # Biases for changing letters. A doubtful word is novel or rare; the others are known.
    short: float = 0.6
    """For each letter that a doubtful word has under five."""
    capital: float = -2.2
    """For a known word with a capital inside a sentence."""
    name: float = -3.6
    """For a doubtful word with a capital inside a sentence."""
    opening: float = -2.5
    """For a doubtful word with the capital that opens a sentence."""
    among_names: float = -3.0
    """As `many_names`, for a word that has a capital itself."""
    bound: float = -1.5
    """For a word that touches a hyphen."""
    first_letter: float = -0.5
    ending: float = 0.0
    known_ending: float = -0.5
    known_shorter: float = 0.4
    final_s: float = -4.0
    """For only dropping one, which is seldom an error."""
    rare_plural: float = -3.0
    """For only adding an s, to make a rare word. The corpus may just lack its singular."""
    further: float = -1.5
    """For each error after the first."""
    known_further: float = -0.5
    name_further: float = 0.0
    apostrophe: float = 1.2
    """For restoring one."""
    contraction: float = 0.8
    """More, for each nat by which the word is commoner with its apostrophe."""
    target: float = 0.0
    """Times the correction's log-probability."""
    name_target: float = 0.45
    rare_target: float = -0.5
    """For each nat by which a correction is rarer than RARE_TARGET."""
    to_name: float = -1.5
    name_to_name: float = 0.7

    # Biases for changing spaces.
    split: float = 0.0
    merge: float = 1.2
    merge_words: float = -1.0
    """For joining tokens that are all known words."""
    merge_fragment: float = 2.0
    """Divided by the length of the shortest token joined."""
    rare_merge: float = -0.6
    further_space: float = -1.0
    space_and_letter: float = -1.8
    novel_piece: float = -0.8
    novel_merge: float = 0.0
    camel_split: float = 5.0
    number_merge: float = 4.0
    number_split: float = 8.0
    misspaced_number_split: float = 4.0
    """More, where other spaces are wrong."""

    # Words as typed.
    spelling: float = 0.95
    name_spelling: float = 1.0
    morphology: float = 0.3
    case: float = 0.8
    caseless_name: float = 1.7
    identifier: float = -6.0
    """For known words written as one, each with a capital."""

    # How the errors evident in a segment raise or lower the odds of others.
    noise: float = 0.688
    noise_prior: float = 0.7
    space_noise: float = 1.0
    space_noise_prior: float = 0.2
    joining: float = -3.0
    """The cost of a stray space, in judging that a segment has one."""

    # How rare words, which vote that a segment is in another language, lower the odds of changes.
    foreign: float = -2.5
    """For each vote past `foreign_doubt`."""
    foreign_doubt: float = -0.3
    foreign_rarity: float = 5.2
    """A word this much rarer than is usual votes neither way."""
    foreign_error: float = 3.0
    foreign_space: float = 5.0

    # Confidence is a logistic function of the posterior's log-odds.
    confidence_slope: float = 0.65
    confidence_bias: float = -0.45

    # Pruning the search. Margins are how far a candidate may trail out of context.
    search_margin: float = 7.0
    """Behind the best candidate."""
    keep_margin: float = 5.0
    """Behind a rare word as typed."""
    known_margin: float = 13.0
    """Behind a common word as typed."""
    join_margin: float = 6.0
    cheapest_error: float = -2.0
    cheapest_further_error: float = -6.5
    hope_per_letter: float = 0.5
    rules_gain: float = 0.8
    """The most that rules are hoped to add for each error."""
    unsettled: float = -23.0
    """The floor under which sounds and mistyped pieces are tried."""
    by_sound: float = -5.0
    by_pieces: float = -5.0

    # Pruning the lattice. A surprise is the score in context under which more is tried.
    lattice_margin: float = 2.0
    doubtful_margin: float = 5.5
    best_fit: float = -5.5
    """The most that a word and the next are hoped to score."""
    surprise: float = -10.0
    expected_pair: float = 3.0
    common_pair: float = -12.5
    join_surprise: float = -14.0
    triple_surprise: float = -33.0
    pair_surprise: float = -26.0
    pair_letter: float = -0.7
    known_pair: float = -2.0
    pair_word: float = -2.0
    third_surprise: float = -18.0
    deep_surprise: float = -10.0

    def for_layout(self) -> "Weights":
        """Suit a chord keyboard, whose errors are mechanical and come at a steady rate."""
        habits = ("first_letter", "known_ending", "known_shorter", "further", "known_further")
        context = ("long_sentence", "rare_neighbour", "noise", "foreign")
        return self._replace(
            **dict.fromkeys((*habits, *context, "commonest"), 0.0),
            rule_prior=30.0,
            run_prior=30.0,
            memory=-6.0,
            novel=2.8,
            rare=2.8,
            uncommon=-1.0,
            common=-1.8,
            known_long=-0.6,
            split=0.8,
            merge_words=-6.5,
            novel_piece=0.6,
            # Typing is slow, so there is time to search more widely.
            **_WIDER_SEARCH,
            keep_margin=7.0,
            join_margin=7.0,
            cheapest_error=-1.0,
            rules_gain=1.2,
            lattice_margin=2.5,
            doubtful_margin=7.0,
            best_fit=-3.0,
            surprise=-8.0,
        )

    def for_adapted(self) -> "Weights":
        """Suit a channel that was learned from the very text, and so needs fewer allowances."""
        return self._replace(
            random_share=0.08,
            swap=0.0,
            further=-0.9,
            split=-0.6,
            merge=0.6,
            merge_words=-5.5,
            lattice_margin=1.0,
            # Text that is worth adapting to has more words with several errors.
            **_WIDER_SEARCH,
        )

    def record(self) -> Any:
        """Pack the weights so that kernels pass them as one pointer."""
        return np.array([tuple(self)], [(name, np.float64) for name in self._fields])[0]
