"""Trains the context network. Corpora come in, and its weights and word counts go out."""
