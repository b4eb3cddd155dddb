"""Published counts and ARPA models.

Their files come in. Tables of n-grams go out, or the reverse.
"""
