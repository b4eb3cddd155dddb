"""Keyboards with fewer keys than letters.

Key events and digits come in. Typed lines and predicted words go out.
"""
