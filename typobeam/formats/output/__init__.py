"""Outputs that appear whole or not at all.

Arrow tables come in. Files, folders of parts and stdout go out.
"""
