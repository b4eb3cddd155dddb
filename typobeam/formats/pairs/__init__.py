"""Pairs of typed and intended text.

Tables and published lists of typos come in. Batches of pairs go out.
"""
