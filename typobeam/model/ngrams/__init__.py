"""Counting, smoothing and the language model.

Tokens or tables of counts come in. Counts, and the probability of a word after others, go out.
"""
