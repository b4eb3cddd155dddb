"""Word prediction on a phone keypad: one key press for each letter."""
