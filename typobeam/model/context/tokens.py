"""The context network's tokens, and the window that it reads them in."""

MARKERS = ("<edge>", "<unknown>", "<name>", "<number>", "<one>", "<code>", "<end>", "<question>")
EDGE, UNKNOWN, NAME, NUMBER, ONE, CODE, END, QUESTION = range(len(MARKERS))
"""Past a row's ends; other words, without and with a capital; `1` apart from other numbers."""
MARKS = ",;:-()[]&*"
"""These punctuation marks follow the markers, then one token for any other, then the words."""
OTHER_MARK = len(MARKERS) + len(MARKS)
FIRST_WORD = OTHER_MARK + 1

WINDOW = (-4, -3, -2, -1, 1, 2, 3, 4)
WIDTHS = (32, 48, 64, 96, 96, 64, 48, 32)
"""How much of a token's embedding is read at each place of the window."""
