"""Word prediction on a phone keypad, with one key press for each letter.

Digits and a model come in. Words, and the rules that reorder them, go out.
"""
