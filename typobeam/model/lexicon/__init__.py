"""The words that the corrector knows, and the odds of those that it does not.

A vocabulary and the user's terms come in. Spellings with their priors go out.
"""
