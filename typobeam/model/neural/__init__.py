"""Ranked candidates and a pretrained language model come in.

The same candidates go out, with new probabilities wherever the ranker was in doubt.
"""
