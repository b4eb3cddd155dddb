"""Encodings, lines, and the prose within markup.

Streams of bytes come in. Blocks of UTF-8 lines go out, with the rejected lines apart.
"""
