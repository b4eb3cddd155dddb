"""The mathematics of correction, which opens no files.

Tables and batches of text come in. Corrected text, edits and learned tables go out.
"""
