"""The decoder's few weights. Scores are natural logs, so a bias of 1 multiplies odds by e.

`python -m benchmarks.tune` fits them on the dev sets.
"""

from typing import Any, NamedTuple

import numpy as np


class Weights(NamedTuple):
    # The channel.
    channel: float = 1.0
    further_slip: float = 0.05
    """The rate of another slip in a word that has one, per character."""
    random_share: float = 0.1
    """The share of slips that follow no habit."""
    further_random_slip: float = 0.03
    rule_prior: float = 2.0
    run_prior: float = 1.0
    rules_gain: float = 2.0
    """The most that rules are hoped to add for each slip."""
    memory: float = -1.0
    """For a misspelling that the tables hold whole."""

    # Biases for changing letters, by how common the typed word is, and by its case.
    novel: float = 0.0
    rare: float = 0.0
    uncommon: float = 0.0
    common: float = 0.0
    commonest: float = 0.0
    short: float = 0.0
    capital: float = -1.0
    name: float = -2.0
    opening: float = -1.0
    all_capitals: float = -4.0
    apostrophe: float = 2.0
    contraction: float = 0.8
    first_letter: float = -0.5
    to_name: float = -0.7
    target: float = 0.1
    name_target: float = 0.3
    ending: float = 0.0
    known_ending: float = 0.0
    name_further: float = -1.0
    known_further: float = -0.5
    further: float = -0.7
    known_shorter: float = -0.8
    known_long: float = -0.6
    bound: float = -1.5
    among_names: float = -6.0
    capital_split: float = -1.0
    rare_merge: float = -0.6
    merge_fragment: float = 2.0
    rare_target: float = -0.2
    """For each nat by which a correction is rarer than RARE_TARGET."""

    # Biases for changing spaces.
    split: float = 0.0
    merge: float = 0.0
    merge_words: float = -1.0
    """For joining tokens that are all common words."""
    further_space: float = -1.0
    space_and_letter: float = -1.0
    novel_piece: float = -2.0
    novel_merge: float = -2.0
    camel_split: float = 0.0
    identifier: float = -6.0
    number_split: float = 0.0

    # Words as typed.
    spelling: float = 1.0
    name_spelling: float = 1.0
    morphology: float = 1.0
    case: float = 1.0
    caseless_name: float = 1.0

    # How the errors evident in a passage raise or lower the odds of others.
    noise: float = 1.0
    noise_prior: float = 0.7
    space_noise: float = 1.0
    space_noise_prior: float = 0.2
    foreign: float = -8.0

    # Confidence is a logistic function of the posterior's log-odds.
    confidence_slope: float = 1.0
    confidence_bias: float = 0.0

    # Pruning, which trades accuracy for speed.
    search_margin: float = 7.0
    keep_margin: float = 5.0
    known_margin: float = 12.0
    join_margin: float = 5.0
    cheapest_slip: float = -1.5
    cheapest_further_slip: float = -4.5
    hope_per_letter: float = 0.5
    unsettled: float = -23.0
    by_sound: float = -3.0
    by_pieces: float = -3.0
    best_fit: float = -3.0
    lattice_margin: float = 3.0
    doubtful_margin: float = 7.0
    surprise: float = -8.0
    joining: float = -3.0
    expected_pair: float = 3.0
    common_pair: float = -11.0
    triple_surprise: float = -30.0
    join_surprise: float = -12.0
    pair_surprise: float = -22.0
    pair_letter: float = -0.7
    known_pair: float = 0.0
    pair_word: float = -2.0
    third_surprise: float = -18.0
    deep_surprise: float = -6.0

    def record(self) -> Any:
        """Pack the weights so that kernels pass them as one pointer."""
        return np.array([tuple(self)], [(name, np.float64) for name in self._fields])[0]
