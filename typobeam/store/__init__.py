"""Model folders, the built-in models and the cache of compiled indexes.

Folders' names and options come in. Loaded engines and scorers go out.
"""
