"""What `adapt` and `review` learn, by driving an engine.

Uncorrected text or a writer's choices come in. Tables of a model go out.
"""
