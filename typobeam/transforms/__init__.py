"""Beam transforms for use in your own pipelines."""
