"""How good a correction was.

Typed, intended and corrected text come in. Metrics and kinds of error go out.
"""
