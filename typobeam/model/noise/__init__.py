"""Synthetic typos.

Clean text and a channel's rates come in. Mistyped text goes out.
"""
