"""The `apply` job: a corrected run and a choice of its edits in; the text again out.

Nothing is decoded, and no model is loaded.
"""
