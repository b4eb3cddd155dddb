"""Local disks and object stores.

Paths and patterns come in. Streams of bytes go out.
"""
