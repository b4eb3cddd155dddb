"""One Beam pipeline for each job.

A job's inputs and settings come in. A whole output goes out, with the run's counts.
"""
