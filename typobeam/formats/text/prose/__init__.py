"""Formats in which prose lies among code and markup.

A block of a file's text comes in. Its runs of prose go out as cells, which know where they lie.
"""
