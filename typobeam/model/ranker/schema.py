"""The features of a candidate, grouped by the reason that `explain` gives for them.

They are logs, ratios and counts that mean the same in any language and any model.
"""

import numpy as np

REASONS = {
    "the lattice": ("log_odds", "keep_posterior", "rival_posterior", "on_path", "noise_shift"),
    "the context": (
        *("context_gain", "typed_left", "typed_right", "candidate_left", "candidate_right"),
        *(
            "prior_before",
            "prior_after",
            "word_before",
            "word_after",
            "name_beside",
            "typed_contexts",
            "code_beside",
        ),
    ),
    "the context network": (
        *("window_typed", "window_typed_sides", "typed_in_window", "window_candidate"),
        *("window_sides", "candidate_in_window", "window_gain", "window_share", "window_odds"),
        *("window_score", "mixed_gain"),
    ),
    "the kind of error": (
        *("channel", "remembered", "letter_errors", "space_errors", "swaps", "doubles"),
        *("apostrophes", "vowel_errors", "accents", "at_start", "at_end", "growth", "error_share"),
        *(
            "only_ending",
            "same_consonants",
            "tokens",
            "shortest_token",
            "pieces",
            "shortest_piece",
            "novel_piece",
            "cuts_number",
        ),
        *("by_accents", "homophone", "near_homophone", "misread", "stray", "shifted"),
        *("wrong_ending", "spaced", "doubled", "doubling_rate", "possessive", "pair_seen"),
    ),
    "how common each is": (
        *("gain", "explained", "typed_total", "candidate_prior", "rarest_piece", "novel"),
        *("unlisted", "rivals", "candidate_unlisted", "candidate_name"),
    ),
    "the word lists": (
        *(
            "typed_frequency",
            "attested",
            "candidate_frequency",
            "surplus",
            "web_frequency",
            "on_web",
            "web_surplus",
            "misspelling",
        ),
        *(
            "mostly_misspelling",
            "in_dictionary",
            "ordinary",
            "pronounced",
            "candidate_in_dictionary",
        ),
        *("candidate_ordinary", "candidate_misspelling", "has_list", "has_dictionary"),
        *("typed_general", "typed_technical", "candidate_general", "candidate_technical"),
        *("usage_surplus", "typed_seen"),
    ),
    "the spelling as typed": (
        *("size", "short", "per_letter", "worst_letter", "affixed", "compound", "vowel_share"),
        *("longest_run", "stretched", "beginning", "ending", "overlap", "has_stray", "stray_digit"),
    ),
    "the capitals": (
        *("capital", "opening_capital", "all_capitals", "mixed_case", "identifier", "typed_name"),
        *("cuts_at_capital", "cuts_identifier", "caseless", "shouted", "humps"),
    ),
    "its place": (
        *("hyphenated", "quoted", "before_colon", "before_stop", "row_initial", "row_final"),
        *("typed_again", "candidate_again", "before_apostrophe"),
    ),
    "the rest of the row": (
        *("row_words", "row_misspelled", "row_misspaced", "row_rare", "row_rarity", "row_names"),
        *("row_codes", "row_marks", "row_unaccented", "row_stripped", "row_accented"),
        *(
            "row_apostrophes",
            "row_tokenized",
            "row_sentence",
            "row_ended",
            "row_common",
            "row_odd",
            "row_fit",
            "row_technical",
            "row_small_i",
        ),
    ),
    "the model": ("has_context", "has_layout", "error_rate", "novelty", "has_window"),
}
FEATURES = tuple(name for names in REASONS.values() for name in names)
BIAS = "bias"
"""In a table of weights, the feature that is always 1."""
FEATURE_RECORD = np.dtype([(name, np.float32) for name in FEATURES])

OUTCOMES = RIGHT, BROKEN, NEITHER = range(3)
"""An edit mends the text, breaks text that was right, or puts one error for another."""
