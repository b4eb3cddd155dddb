"""Fits the ranker. Texts with known answers come in, and networks go out."""
