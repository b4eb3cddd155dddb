"""The `count` job.

Corpora, published counts and ARPA models come in. N-gram tables or an ARPA file go out.
"""
