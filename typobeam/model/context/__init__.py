"""The context network, which scores a word by the four tokens on each side of it.

The tokens around a place come in. Each word's log-probability in that place goes out.
"""
