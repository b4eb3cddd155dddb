"""What a user can choose about edits after decoding.

Edits come in. They go out labelled with their error, less what is skipped or rejected.
"""
