"""The fitted model that decides which of the lattice's candidates become edits.

Arcs with their posteriors come in. The probability that each is right, and the edits, go out.
"""
