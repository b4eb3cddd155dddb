"""Model folders, the built-in models and the cache of compiled indexes."""
