"""Bundled cases and example studies."""
