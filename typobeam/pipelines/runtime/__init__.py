"""Runners, the cluster, Beam's options and progress.

A pipeline and the user's choice of runner come in. A finished run, or its error, goes out.
"""
