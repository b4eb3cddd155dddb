"""How far the search for candidates reaches. These trade time for recall; the ranker decides.

Scores are natural logs.
"""

from typing import NamedTuple

from typobeam.model.channel.error_model import Channel

# A channel that expects more of its words to be wrong is one of very noisy text.
_NOISY = 0.06


class Pruning(NamedTuple):
    # The search. A margin is how far a candidate may trail out of context.
    search_margin: float = 6.5
    """Behind the best candidate."""
    rare_margin: float = 5.0
    """Behind a rare word as typed."""
    common_margin: float = 11.5
    """Behind a common word as typed."""
    name_share: float = 0.8
    """The share of these for a word with a capital that its place does not explain."""
    related_margin: float = 2.5
    """Added, in the lattice too, for a candidate with a rate of its own, such as a homophone."""
    known_errors: int = 1
    """The most errors that are sought in a word that is not rare."""
    join_margin: float = 6.0
    cheapest_error: float = -2.0
    cheapest_further_error: float = -8.0
    hope_per_letter: float = 0.2
    rules_gain: float = 0.8
    """The most that rules are hoped to add for each error."""
    unsettled: float = -27.0
    """The floor under which sounds and mistyped pieces are tried."""
    by_sound: float = -5.0
    by_pieces: float = -5.0

    # The lattice. A surprise is the score in context under which more is tried.
    lattice_margin: float = 1.5
    doubtful_margin: float = 4.0
    best_fit: float = -5.5
    """The most that a word and the next are hoped to score."""
    surprise: float = -12.5
    sound_alike_surprise: float = -9.0
    well_fitted: float = 2.0
    """A known word whose neighbours add this much to its and the next one's odds is let be."""
    expected_pair: float = 3.0
    common_pair: float = -12.5
    join_surprise: float = -14.0
    triple_surprise: float = -33.0
    pair_surprise: float = -26.0
    pair_letter: float = -0.7
    known_pair: float = -2.0
    pair_word: float = -2.0
    third_surprise: float = -18.0
    deep_surprise: float = -16.0

    least_posterior: float = 0.03
    """Arcs that are less likely are not ranked. The bar is lower for related candidates."""

    def for_several_errors(self) -> "Pruning":
        """Reach more of the strings with several errors, as very noisy text has."""
        return self._replace(
            cheapest_further_error=-4.0,
            hope_per_letter=0.5,
            unsettled=-17.0,
            by_pieces=-2.0,
            pair_surprise=-17.0,
            known_pair=0.0,
            deep_surprise=-3.0,
        )

    def widened(self) -> "Pruning":
        """Reach further everywhere, where time matters less."""
        return self.for_several_errors()._replace(
            search_margin=7.5,
            rare_margin=8.0,
            common_margin=13.5,
            known_errors=2,
            well_fitted=9.0,
            least_posterior=0.004,
            join_margin=7.5,
            cheapest_error=-1.0,
            rules_gain=1.2,
            lattice_margin=4.0,
            doubtful_margin=7.5,
            best_fit=-3.0,
            surprise=-8.0,
            sound_alike_surprise=-7.0,
        )


def pruning_for(channel: Channel) -> Pruning:
    """Chords are typed slowly, so there is time to search widely."""
    if channel.has_layout:
        return Pruning().widened()
    return Pruning().for_several_errors() if channel.error_rate > _NOISY else Pruning()
