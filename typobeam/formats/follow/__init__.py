"""Inputs and outputs that grow.

Growing files and pipes come in. New lines go out, and are committed with the reader's position.
"""
