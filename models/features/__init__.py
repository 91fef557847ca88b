"""Kinds of asset and policies, each in one file. ``registry.py`` lists them."""
