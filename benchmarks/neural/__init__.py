"""Fit the neural tier's blends, and measure the tier on rows that nothing was fitted on."""
