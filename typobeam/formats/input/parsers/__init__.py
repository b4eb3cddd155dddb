"""One parser for each format.

Lines of text, or a binary file's own records, come in. `Rows` go out: columns, lines and rejects.
"""
