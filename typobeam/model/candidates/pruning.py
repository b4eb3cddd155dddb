"""How far the search for candidates reaches. These trade time for recall; the ranker decides.

Scores are natural logs.
"""

from typing import NamedTuple

from typobeam.model.channel.error_model import Channel

# A channel that expects more of its words to be wrong is one of very noisy text.
_NOISY = 0.06


class Pruning(NamedTuple):
    # The search, out of context. It keeps a floor, and drops any candidate whose score is below it.
    search_margin: float = 6.5
    """How far a candidate's score may be below the best candidate's."""
    rare_margin: float = 7.0
    """How far it may be below that of a rare word as typed."""
    common_margin: float = 11.5
    """How far it may be below that of a common word as typed."""
    name_share: float = 0.85
    """The share of these two for a word with a capital that its place does not explain."""
    related_margin: float = 2.5
    """Added, in the lattice too, for a candidate with a rate of its own, such as a homophone."""
    phrase_margin: float = 4.0
    """Added for each space that a candidate puts between words run together."""
    plain_join_margin: float = 3.0
    """Added to `join_margin` where the tokens are only joined, with no other error."""
    known_errors: int = 1
    """The most errors that are sought in a word that is not rare."""
    join_margin: float = 6.0
    """How far a candidate of several tokens may be below their best candidates apart."""
    cheapest_error: float = -2.0
    """An upper bound on a first error's log-probability, over the rate of errors per letter."""
    cheapest_further_error: float = -7.0
    """An upper bound on each further error's."""
    bound_per_letter: float = 0.5
    """Added to those bounds for each letter past the sixth: long words have few neighbours."""
    rules_gain: float = 0.8
    """An upper bound on what the channel's rules add for each error."""
    unsettled: float = -27.0
    """Try phonetic candidates and mistyped pieces only if the floor is still below this."""
    by_sound: float = -5.0
    """Added to the bound of a phonetic candidate."""
    by_pieces: float = -5.0
    """Added to the bound of two words run together, one of them mistyped."""

    # The lattice. A fit is the log-probability of some tokens' anchors and the word after them.
    lattice_margin: float = 1.5
    """How far a candidate's fit may be below the anchors'."""
    doubtful_margin: float = 4.0
    """The same, at or beside a rare or unknown word."""
    best_fit: float = -5.5
    """An upper bound on the fit of any candidate."""
    suspect_threshold: float = -16.0
    """Search a known word's candidates if its fit is below this."""
    sound_alike_threshold: float = -12.0
    """The same, for a word that sounds like another."""
    well_fitted: float = 2.0
    """Skip a known word whose context raises its and the next one's log-probability by this."""
    common_pair: float = -12.0
    """Do not join two words if their log-probabilities add up to more than this."""
    join_threshold: float = -14.0
    """Try the word that two tokens spell if their fit is below this."""
    usual_join: float = 5.0
    """Always rank that word if its log-probability is this much above that of the two."""
    phrase_join: float = 1.5
    """Or this much, if the package's corpora have the word more often than the two together."""
    triple_threshold: float = -33.0
    """Try the word that three tokens spell if their fit is below this."""
    pair_threshold: float = -26.0
    """Search two tokens together, allowing an error, if their fit is below this."""
    pair_letter: float = -0.7
    """Added to that threshold for each letter."""
    known_pair: float = -2.0
    """Added to it if neither token is rare."""
    pair_word: float = -2.0
    """Added then for each letter of the shorter token, up to five."""
    third_threshold: float = -18.0
    """Added to it for a third token."""
    deep_threshold: float = -16.0
    """Allow several errors if the fit is this far below that threshold."""

    least_posterior: float = 0.03
    """Arcs that are less likely are not ranked."""
    related_odds: float = 8.0
    """That threshold is this many times lower for a candidate with a rate of its own."""
    doubtful_odds: float = 4.0
    """The same for a candidate of a rare or unknown word."""

    # The second look, by the context network.
    least_prior_odds: float = -9.5
    """Skip a word if its log-odds of being an error, less its gain in context, are below this."""
    least_window_odds: float = -4.5
    """Try a candidate only if its log-odds by the network are at least this."""
    least_mixed_odds: float = -3.0
    """Rank it if the mean of those and its log-odds by the n-grams is at least this."""

    def for_several_errors(self) -> "Pruning":
        """Reach more of the strings with several errors, as very noisy text has."""
        return self._replace(
            cheapest_further_error=-4.0,
            unsettled=-17.0,
            by_pieces=-2.0,
            pair_threshold=-17.0,
            known_pair=0.0,
            deep_threshold=-3.0,
        )

    def for_rescoring(self) -> "Pruning":
        """Offer the unlikely candidates too, which a stronger model of context may choose."""
        return self._replace(
            rare_margin=7.5,
            cheapest_further_error=-6.0,
            unsettled=-23.0,
            lattice_margin=2.5,
            doubtful_margin=5.5,
            suspect_threshold=-13.0,
            sound_alike_threshold=-10.0,
            related_odds=20.0,
            doubtful_odds=50.0,
            least_prior_odds=-18.0,
            least_window_odds=-7.5,
            least_mixed_odds=-6.0,
        )

    def widened(self) -> "Pruning":
        """Reach further everywhere, where time matters less."""
        return self.for_several_errors()._replace(
            least_prior_odds=-15.0,
            join_margin=7.5,
            search_margin=7.5,
            rare_margin=8.0,
            common_margin=13.5,
            known_errors=2,
            well_fitted=9.0,
            least_posterior=0.004,
            cheapest_error=-1.0,
            rules_gain=1.2,
            lattice_margin=4.0,
            doubtful_margin=7.5,
            best_fit=-3.0,
            suspect_threshold=-8.0,
            sound_alike_threshold=-7.0,
        )


def pruning_for(channel: Channel) -> Pruning:
    """Chords are typed slowly, so there is time to search widely."""
    if channel.has_layout:
        return Pruning().widened()
    return Pruning().for_several_errors() if channel.error_rate > _NOISY else Pruning()
