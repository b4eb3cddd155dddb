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
    ),
    "the spelling as typed": (
        *("size", "short", "per_letter", "worst_letter", "affixed", "compound", "vowel_share"),
        *("longest_run", "stretched", "beginning", "ending", "overlap", "has_stray", "stray_digit"),
    ),
    "the capitals": (
        *("capital", "opening_capital", "all_capitals", "mixed_case", "identifier", "typed_name"),
        *("cuts_at_capital", "cuts_identifier", "caseless", "shouted"),
    ),
    "its place": (
        *("hyphenated", "quoted", "before_colon", "before_stop", "row_initial", "row_final"),
        *("typed_again", "candidate_again"),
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
        ),
    ),
    "the model": ("has_context", "has_layout", "error_rate", "novelty"),
}
FEATURES = tuple(name for names in REASONS.values() for name in names)
BIAS = "bias"
"""In a table of weights, the feature that is always 1."""
FEATURE_RECORD = np.dtype([(name, np.float32) for name in FEATURES])

OUTCOMES = RIGHT, BROKEN, NEITHER = range(3)
"""An edit mends the text, breaks text that was right, or puts one error for another."""
