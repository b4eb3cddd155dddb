"""Encodings and lines.

Streams of bytes come in. Blocks of UTF-8 lines go out, with the rejected lines apart.
"""
