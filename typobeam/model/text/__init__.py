"""Characters, case and tokens.

UTF-8 bytes come in. Tokens with their offsets, and letters as one-byte symbols, go out.
"""
