"""Give a file back as it came, but for its corrected words.

Batches and their edits come in, and become small tables of changes. Copies of the files go out,
with those changes made.
"""
