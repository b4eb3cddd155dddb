"""The `score` job.

Text and a model come in. Each row goes out with its perplexity, if that is within bounds.
"""
