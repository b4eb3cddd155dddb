"""Readers and writers of every file format.

Paths come in and Arrow batches go out, or the reverse.
"""
