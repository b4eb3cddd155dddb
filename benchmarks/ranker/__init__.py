"""Fit the ranker, and measure it on rows, kinds of text and languages that it was not fitted on."""
