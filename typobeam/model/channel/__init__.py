"""The noisy channel: how people mistype.

Pairs of typed and intended text come in. Confusion counts, and P(typed | intended), go out.
"""
