"""Read back what `correct` wrote, and what a user decided about it.

A run's folder, its inputs and a decisions file come in. Rows, edits and decisions go out.
"""
