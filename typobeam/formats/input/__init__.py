"""Sources of rows: text, tables, JSON, workbooks and earlier outputs.

Paths and the user's settings come in, and are opened as `sources` and cut into `splits`. Each split
goes out through `batches`: bytes, then lines, then rows by its format's parser, then Arrow.
"""
