"""The search for what a typed string may have meant.

A string comes in. Its candidates go out, scored without context and cached.
"""
