"""Sources of rows: text, tables, JSON, workbooks and earlier outputs.

Paths and the user's settings come in. Splits of equal size go out, each read as Arrow batches.
"""
