"""What `adapt`, `tune`, `review` and `--mix` learn of a user's text.

Uncorrected text, corrected rows, a writer's choices or a small corpus come in. Tables of a model
go out.
"""
