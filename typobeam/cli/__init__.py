"""The command line.

Arguments come in and become jobs. Results go out as text for a terminal.
"""
