"""The Arrow schema of every table, and the manifest."""
