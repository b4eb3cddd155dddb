"""Benchmarks. Run them from the root of the repository: `python -m benchmarks.NAME --help`."""
