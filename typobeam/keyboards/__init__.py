"""Chord layouts, chord assembly and the phone keypad."""
