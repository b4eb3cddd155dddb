"""Chording keyboards.

Key events and a layout come in. Chords, lines of text and the fingers' slips go out.
"""
