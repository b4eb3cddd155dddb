"""The hidden Markov model: a lattice of candidates, Viterbi and forward-backward.

Tokens come in. Arcs with their posteriors, and the text of edits, go out.
"""
