"""Pretrained models and their blends.

A model's name or folder comes in. A rescorer for the engine goes out.
"""
