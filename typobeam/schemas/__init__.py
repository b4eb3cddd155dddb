"""The Arrow schema of every table, and the manifest.

Nothing comes in. Every other folder takes its tables' shapes from here.
"""
